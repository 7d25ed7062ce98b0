# The config of a replay. It repeats the run, and it runs on the robot:
#   ros2 launch transfer_estimation robot.launch.py config:=config.yaml
/**:
  ros__parameters:
    primary: [wheels, imu, gnss]
    sources: [camera]
    sensors:
      wheels:
        topic: /odom
      imu:
        topic: /imu/data
        use: [yaw_rate]
      gnss:
        topic: /fix
        mount: [0.0, 0.0, 0.8]
      camera:
        topic: /camera
        sigma: [0.05]
    estimator: adaptive
    rate: 2.0
    datum: [47.0, 8.0, 400.0]
    transfer:
      rule: increment

    # Typical of the run's second half. Uncomment a line to pin a value instead of learning it.
    # odometry.position_drift: 0.0002419
    # odometry.heading_drift: 5.057e-05
    # sensors.wheels.scale: 1.007
    # sensors.imu.offset: 0.001602
    # sensors.gnss.sigma: 0.4682
    # sensors.gnss.wander: 0.04321
    # sensors.camera.wander: 0.004604
    # sensors.camera.trust: 0.9998
