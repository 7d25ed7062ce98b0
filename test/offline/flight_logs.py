"""Writes small logs of PX4 and ArduPilot, of a drone that climbs along a circle to the right."""

import struct
from math import cos, degrees, pi, sin
from types import SimpleNamespace

import numpy as np
from transforms3d.euler import euler2mat, euler2quat

from transfer_estimation.messages.geodesy import to_geodetic

HOME, GEOID = (48.0, 11.0, 500.0), 47.0
START = 100_000_000  # µs
RADIUS, RATE, CLIMB, ROLL, PITCH = 10.0, 0.4, 0.5, 0.2, -0.1
EARTH_FIELD = np.array([0.21, 0.0, 0.43])  # gauss, north, east and down


def states(seconds):
    """At 50 Hz, in the autopilot's axes. The circle starts northwards."""
    for step in range(round(seconds * 50)):
        t = step / 50
        yaw, speed = RATE * t, RADIUS * RATE
        to_body = euler2mat(ROLL, PITCH, yaw).T
        enu = RADIUS * (1 - cos(yaw)), RADIUS * sin(yaw), CLIMB * t
        yield SimpleNamespace(
            is_slow_step=step % 10 == 0,
            micros=START + step * 20_000,
            yaw=yaw,
            place=to_geodetic(enu, HOME),
            velocity=(speed * cos(yaw), speed * sin(yaw), -CLIMB),
            gyro=to_body @ (0.0, 0.0, RATE),
            force=to_body @ (-speed * RATE * sin(yaw), speed * RATE * cos(yaw), -9.81),
            field=to_body @ EARTH_FIELD,
            pressure=101_325.0 * (1 - (HOME[2] + enu[2]) / 44_330.8) ** 5.25588,
        )


class Ulog:
    """``add`` takes each field as ``name=value`` with a NumPy type, or as plain floats."""

    def __init__(self, **parameters):
        self.head = b"ULog\x01\x12\x35\x01" + bytes(8) + self.message("B", bytes(40))
        self.rows, self._ids, self._formats = [], {}, set()
        for name, value in parameters.items():
            key = f"float {name}".encode()
            self.head += self.message("P", bytes([len(key)]) + key + struct.pack("<f", value))

    @staticmethod
    def message(kind, body):
        return struct.pack("<Hc", len(body), kind.encode()) + body

    def add(self, topic, micros, instance=0, **fields):
        body = self._packed(topic, micros, fields)
        if (topic, instance) not in self._ids:
            number = self._ids[topic, instance] = struct.pack("<H", len(self._ids))
            self.rows.append(self.message("A", bytes([instance]) + number + topic.encode()))
        self.rows.append(self.message("D", self._ids[topic, instance] + body))

    def _packed(self, topic, micros, fields):
        text, body = f"{topic}:", b""
        for name, value in {"timestamp": np.uint64(micros), **fields}.items():
            if isinstance(value, dict):
                kind, packed = "sensor_gnss", self._packed("sensor_gnss", micros, value)
            else:
                array = np.asarray(value, value.dtype if isinstance(value, np.generic) else "f4")
                kind = {"float32": "float", "float64": "double"}.get(array.dtype.name)
                kind = (kind or f"{array.dtype.name}_t") + f"[{array.size}]" * array.ndim
                packed = array.tobytes()
            text, body = f"{text}{kind} {name};", body + packed
        if topic not in self._formats:
            self._formats.add(topic)
            self.head += self.message("F", text.encode())
        return body

    def __bytes__(self):
        return self.head + b"".join(self.rows)


def px4(seconds=2.0, version=15, fix_type=lambda seconds: 3, receivers=1, **parameters):
    """``version`` is the minor one: 7, 15, or 19 for the names that came after 1.17."""
    log = Ulog(**parameters)
    for s in states(seconds):
        imu = {"gyro_rad": s.gyro, "accelerometer_m_s2": s.force}
        if s.is_slow_step:
            slow = s
        if version < 8:
            age = np.int32(slow.micros - s.micros)
            imu |= {"magnetometer_timestamp_relative": age, "magnetometer_ga": slow.field}
            imu |= {"baro_timestamp_relative": age, "baro_alt_meter": slow.place[2]}
        log.add("sensor_combined", s.micros, **imu)
        log.add("vehicle_attitude", s.micros, q=euler2quat(ROLL, PITCH, s.yaw))
        if not s.is_slow_step:
            continue
        if version >= 8:
            log.add("vehicle_air_data", s.micros, baro_pressure_pa=s.pressure)
            log.add("vehicle_magnetometer", s.micros, magnetometer_ga=s.field)
        lat, lon, alt = map(np.float64, s.place)
        log.add("vehicle_global_position", s.micros, lat=lat, lon=lon, alt=alt, eph=0.3, epv=0.4)
        place, velocity = (lat, lon, alt, alt + GEOID), (*s.velocity, 0.2)
        names = "latitude_deg longitude_deg altitude_msl_m altitude_ellipsoid_m"
        if version < 15:
            place = np.multiply(place, (1e7, 1e7, 1e3, 1e3)).round().astype(np.int32)
            names = "lat lon alt alt_ellipsoid"
        names += " vel_n_m_s vel_e_m_s vel_d_m_s s_variance_m_s"
        if version > 17:
            names = "latitude longitude altitude_msl altitude_ellipsoid"
            names += " vel_north vel_east vel_down speed_accuracy"
        fix = dict(zip(names.split(), (*place, *velocity), strict=True), eph=0.5, epv=0.8)
        fix["fix_type"] = np.uint8(fix_type((s.micros - START) / 1e6))
        for instance in range(receivers):
            if version > 17:
                log.add("vehicle_gnss", s.micros, instance, receiver=fix)
            else:
                log.add("vehicle_gps_position", s.micros, instance, **fix)
    return log


class Dataflash:
    """``add`` takes the format's letters, and each column's value as the text log shows it."""

    _CODES = str.maketrans({"c": "h", "C": "H", "e": "i", "L": "i", "N": "16s"})
    _SCALES = (("c", 100), ("C", 100), ("e", 100), ("L", 1e7))

    def __init__(self, **parameters):
        self.rows, self.lines, self._ids = [], [], {}
        self._define(0x80, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns")
        for name, value in parameters.items():
            self.add("PARM", "Nf", Name=name, Value=value)

    def _define(self, number, length, *texts):
        body = struct.pack("<BB4s16s64s", number, length, *(text.encode() for text in texts))
        self.rows.append(b"\xa3\x95\x80" + body)
        self.lines.append(", ".join(["FMT", str(number), str(length), *texts]))

    def add(self, name, codes, /, **columns):
        layout, scales = struct.Struct("<" + codes.translate(self._CODES)), dict(self._SCALES)
        if name not in self._ids:
            self._ids[name] = len(self._ids) + 1
            self._define(self._ids[name], layout.size + 3, name, codes, ",".join(columns))
        values = [
            v.encode() if code == "N" else v if code == "f" else round(v * scales.get(code, 1))
            for code, v in zip(codes, columns.values(), strict=True)
        ]
        self.rows.append(b"\xa3\x95" + bytes([self._ids[name]]) + layout.pack(*values))
        self.lines.append(", ".join([name, *map(str, columns.values())]))

    def __bytes__(self):
        return b"".join(self.rows)

    def text(self):
        return "".join(line + "\r\n" for line in self.lines).encode()


def ardupilot(seconds=2.0, version=4, fix_type=lambda seconds: 3, **parameters):
    """Version 3 has times in ms, and a message for each instance. There are two IMUs."""
    log = Dataflash(**parameters)
    trim = euler2mat(parameters.get("AHRS_TRIM_X", 0), parameters.get("AHRS_TRIM_Y", 0), 0).T

    def add(name, micros, codes, names, values, instance=None):
        columns = dict(zip(names.split(), values, strict=True))
        if version < 4:
            time = (
                {"TimeMS": 5000, "T": micros / 1e3} if name == "GPS" else {"TimeMS": micros / 1e3}
            )
            log.add(name + "2" * bool(instance), "I" * len(time) + codes, **time, **columns)
        elif instance is None:
            log.add(name, "Q" + codes, TimeUS=micros, **columns)
        else:
            log.add(name, "QB" + codes, TimeUS=micros, I=instance, **columns)

    for s in states(seconds):
        for instance in range(2):
            values = [*trim @ s.gyro, *trim @ s.force, int(not instance or s.micros > START)]
            add("IMU", s.micros, "ffffffB", "GyrX GyrY GyrZ AccX AccY AccZ GH", values, instance)
        add("ATT", s.micros, "ccC", "Roll Pitch Yaw", np.degrees([ROLL, PITCH, s.yaw % (2 * pi)]))
        if s.is_slow_step:
            status = fix_type((s.micros - START) / 1e6)
            values = [status, *s.place, RADIUS * RATE, degrees(s.yaw), -CLIMB]
            add("GPS", s.micros, "BLLefff", "Status Lat Lng Alt Spd GCrs VZ", values, 0)
            values = [0.5, 0.8, 0.2, 1, s.place[2] + GEOID]
            add("GPA", s.micros, "CCCBe", "HAcc VAcc SAcc VV AEl", values, 0)
            add("BARO", s.micros, "f", "Press", [s.pressure], 0)
            add("MAG", s.micros, "hhh", "MagX MagY MagZ", trim @ s.field * 1e3, 0)
            add("POS", s.micros, "LLf", "Lat Lng Alt", s.place)
    return log
