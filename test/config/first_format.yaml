# A file as the first release's users wrote it. It must load unchanged for ever: never edit it.
/**:
  ros__parameters:
    use_sim_time: false
    primary: [wheels, imu]
    sources: [rtk, camera, beacons]
    groups:
      beacons: [east, west]
    sensors:
      wheels: {topic: /odom, use: [vx, yaw_rate], sigma: [0.02, 0.01], scale: 1.02}
      imu:
        topic: /imu/data
        type: sensor_msgs/msg/Imu
        qos: best_effort
        use: [yaw_rate]
        mount: [0.1, 0.0, 0.2, 1.5708, 0.0, 0.0]
        offset: 1e-3
        yaw_offset: 0.5
      rtk: {topic: /fix, delay: 0.08, gate: 0.99, ignore_status: true, wander: 0.5, trust: 1}
      camera: {topic: /camera/pose, sigma: 0.05, origin: [1, 2, 0], differential: false}
      east: {topic: /east/range, beacon: [10.0, 0.0, 2.0]}
      west: {topic: /west/range, beacon: [-10.0, 0.0], enabled: false}
    estimator: adaptive
    rate: 30
    history: 1.5
    datum: [48.1, 11.6, 520.0]
    transfer: {rule: increment, rate: 5}
    frames: {world: map, odom: odom, base: base_footprint, publish_tf: false}
    model: {type: unicycle, process_noise: 0.1, turn_noise: 0.01}
