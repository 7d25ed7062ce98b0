"""What the MCAP and ROS 1 specifications allow, and the damage that their checks show."""

import struct
from random import Random

import lz4.frame
import pytest
import zstandard
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from test_recording_bags import (
    COUNT,
    NOETIC,
    POINT,
    point,
    points,
    read,
    write_mcap,
    write_ros1,
)

from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.offline.bags.gps_types import GPS_TYPES
from transfer_estimation.offline.recording import open_recording

MAGIC, SECOND = b"\x89MCAP0\r\n", 10**9


def text(word):
    return struct.pack("<I", len(word)) + word.encode()


def record(opcode, body):
    return struct.pack("<BQ", opcode, len(body)) + body


def message(time):
    return record(5, struct.pack("<HIQQ", 1, 0, time, time) + point(time))


def by_hand(compression="", extra=b""):
    """A chunk of two messages and a loose one, with ``extra`` after each record's known fields."""
    content = (
        record(3, b"\1\0" + text(POINT) + text("ros2msg") + text("") + extra)
        + record(4, b"\1\0\1\0" + text("/point") + text("cdr") + bytes(4) + extra)
        + (message(0) + record(0x90, b"private") + message(1))
    )
    sizes = struct.pack("<QQQI", 0, 1, len(content), 0)
    chunk = sizes + text(compression) + struct.pack("<Q", len(content)) + content + extra
    end = record(15, bytes(4)) + record(2, bytes(20)) + MAGIC
    return MAGIC + record(1, text("") * 2) + record(6, chunk) + message(2) + end


def test_records_may_grow_and_private_ones_are_passed_over(tmp_path):
    (tmp_path / "a.mcap").write_bytes(by_hand(extra=b"later fields"))
    times, recording = read(tmp_path / "a.mcap")
    assert times == [0, 1, 2] and not recording.partial


@pytest.mark.parametrize("method", ["brotli", "bz2"])
def test_an_unknown_compression_is_named(tmp_path, method):
    (tmp_path / "a.mcap").write_bytes(by_hand(method))
    with pytest.raises(InputError, match=f"compressed with '{method}'"):
        read(tmp_path / "a.mcap")


def test_an_unknown_compression_is_named_in_ros_1(tmp_path):
    path = write_ros1(tmp_path / "a.bag", points(range(9), NOETIC))
    path.write_bytes(path.read_bytes().replace(b"compression=none", b"compression=lzma"))
    times, recording = read(path)
    assert not times and "compressed with 'lzma'" in recording.notices[0]


def test_encoding_and_type_are_by_channel(tmp_path):
    with (tmp_path / "a.mcap").open("wb") as file:
        writer = McapWriter(file)
        writer.start()
        for time, (name, encoding, data) in enumerate(
            [
                (POINT, "cdr", point(0)),
                ("geometry_msgs/PointStamped", "ros1", point(1, NOETIC)),
                ("geometry_msgs/msg/Vector3Stamped", "cdr", point(9)),
            ]
        ):
            channel = writer.register_channel(
                "/point", encoding, writer.register_schema(name, "", b"")
            )
            for _ in range(1 + (time == 0)):
                writer.add_message(channel, time, data, time)
        writer.finish()
    times, recording = read(tmp_path / "a.mcap")
    assert times == [0, 0, 1] and "1 messages of geometry_msgs/msg/Vector3" in recording.notices[0]


def test_an_index_that_fails_its_checksum_is_not_believed(tmp_path):
    path = write_mcap(tmp_path / "a.mcap", points(range(9)), compression=CompressionType.NONE)
    before, _, after = path.read_bytes().rpartition(b"/point")
    path.write_bytes(before + b"/paint" + after)
    assert read(path)[0] == list(range(9))


@pytest.mark.parametrize("method", ["LZ4", "BZ2"])
def test_a_chunk_that_fails_its_checksum_gives_no_message(tmp_path, method):
    writer = rosbag1.Writer(tmp_path / "a.bag")
    writer.chunk_threshold = 150_000
    writer.set_compression(rosbag1.Writer.CompressionFormat[method])
    if method == "LZ4":  # as `rosbag` writes it
        writer.compressor = lambda data: lz4.frame.compress(data, content_checksum=True)
    with writer:
        connection = writer.add_connection("/point", POINT, typestore=NOETIC)
        for _, _, time, data in points(store=NOETIC):
            writer.write(connection, time, data)
    whole, random = writer.path.read_bytes(), Random(4)
    for place in random.sample(range(4300, 6000), 5):
        writer.path.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        times, recording = read(writer.path)
        assert times == list(range(times[0], COUNT)) and times[0] > 1000
        assert recording.partial and "damaged chunks" in recording.notices[0]


def test_a_compressed_file_that_fails_its_checksum_says_so(tmp_path):
    plain = write_mcap(tmp_path / "a", points(), compression=CompressionType.NONE).read_bytes()
    packed = zstandard.ZstdCompressor(write_checksum=True).compress(plain)
    (tmp_path / "a.mcap.zstd").write_bytes(packed[:-1] + bytes([packed[-1] ^ 1]))
    _, recording = read(tmp_path / "a.mcap.zstd")
    assert recording.partial and any("zstd's check" in each for each in recording.notices)


@pytest.mark.parametrize(
    ("names", "second", "cause"),
    [
        (("run1", "run2"), 0, "both have /point"),
        (("a_0", "a_1"), 5, "both have /point"),
        (("2024-03-01-12-00-00", "2024-03-01-13-00-00"), 3600, "starts 3591 s after"),
    ],
)
def test_two_runs_are_not_one_split_bag(tmp_path, names, second, cause):
    for name, start in zip(names, (0, second), strict=True):
        times = range(start * SECOND, (start + 10) * SECOND, SECOND)
        write_ros1(tmp_path / f"{name}.bag", points(times, NOETIC))
    with pytest.raises(InputError, match=f"several recordings, as .*{cause}"):
        read(tmp_path)


def test_a_split_bag_that_lacks_a_piece_is_read_and_says_so(tmp_path):
    for name, start in (("a_0", 0), ("a_2", 600)):
        write_mcap(tmp_path / f"{name}.mcap", points([start * SECOND]))
    times, recording = read(tmp_path)
    assert len(times) == 2 and "600 s after" in recording.notices[-1]


def test_a_gps_fix_from_ros_1_is_read(tmp_path):
    store = get_typestore(Stores.ROS1_NOETIC)
    for name, definition in GPS_TYPES.items():
        old = (each.replace("gps_msgs", "gps_common") for each in (definition, name))
        store.register(get_types_from_msg(*old))
    head = struct.pack("<III", 7, 1, 2) + text("gps")
    status = head + struct.pack("<HIH4IhHHH", *[0] * 7, 2, 0, 0, 0)
    with rosbag1.Writer(tmp_path / "a.bag") as writer:
        connection = writer.add_connection("/fix", "gps_common/msg/GPSFix", typestore=store)
        writer.write(connection, 1, head + status + struct.pack("<34dB", 48, 11, *[0] * 32, 0))
    with open_recording(tmp_path / "a.bag") as recording:
        ((_, kind, _, fix),) = recording.messages(["/fix"])
    assert (kind, fix.status.status, fix.longitude) == (kinds.GPS_FIX, 2, 11)
