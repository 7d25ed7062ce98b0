/**:
  ros__parameters:
    primary: [wheels, imu, gnss]
    sources: [camera]
    sensors:
      wheels: {topic: /odom}
      imu: {topic: /imu/data, use: [yaw_rate]}
      gnss: {topic: /fix, mount: [0.0, 0.0, 0.8]}
      camera: {topic: /camera, sigma: 0.05}
    rate: 2
    datum: [47.0, 8.0, 400.0]
    frames: {world: map, odom: odom, base: base_link, publish_tf: true}
