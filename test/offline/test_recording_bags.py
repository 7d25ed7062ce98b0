"""Bags written by other libraries, then cut, damaged, split and compressed."""

import shutil
import sqlite3
import tempfile
import tracemalloc
from contextlib import closing
from random import Random

import pytest
import zstandard
from mcap.writer import CompressionType, IndexType
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from transfer_estimation.errors import InputError
from transfer_estimation.offline.recording import open_recording

POINT, RANGE = "geometry_msgs/msg/PointStamped", "sensor_msgs/msg/Range"
HUMBLE, NOETIC = get_typestore(Stores.ROS2_HUMBLE), get_typestore(Stores.ROS1_NOETIC)
COUNT = 3000


def header(store, frame="map"):
    time = store.types["builtin_interfaces/msg/Time"](1, 2)
    return store.types["std_msgs/msg/Header"](*([0] if store is NOETIC else []), time, frame)


def point(x, store=HUMBLE):
    message = store.types[POINT](header(store), store.types["geometry_msgs/msg/Point"](x, 0, 0))
    return bytes((store.serialize_ros1 if store is NOETIC else store.serialize_cdr)(message, POINT))


def points(times=range(COUNT), store=HUMBLE):
    return [("/point", POINT, time, point(time, store)) for time in times]


def write_mcap(path, records, **options):
    with path.open("wb") as file:
        writer = McapWriter(file, **{"chunk_size": 20_000, **options})
        writer.start()
        channels = {}
        for topic, type_name, time, data in records:
            if topic not in channels:
                schema = writer.register_schema(type_name, "ros2msg", b"")
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            writer.add_message(channels[topic], time, data, time)
        writer.finish()
    return path


def write_with(writer, records):
    with writer:
        connections = {}
        for topic, type_name, time, data in records:
            if topic not in connections:
                store = NOETIC if isinstance(writer, rosbag1.Writer) else HUMBLE
                connections[topic] = writer.add_connection(topic, type_name, typestore=store)
            writer.write(connections[topic], time, data)


def write_db3(folder, records):
    write_with(rosbag2.Writer(folder, version=8), records)
    return next(folder.glob("*.db3"))


def write_ros1(path, records, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 20_000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    write_with(writer, records)
    return path


def write_metadata(folder, names, count, version=5):
    (folder / "metadata.yaml").write_text(
        f"rosbag2_bagfile_information:\n  version: {version}\n  message_count: {count}\n"
        f"  relative_file_paths: {names}\n"
    )


WRITERS = {
    "mcap": lambda to, times: write_mcap(to / "a.mcap", points(times)),
    "mcap_lz4": lambda to, times: write_mcap(
        to / "a.mcap", points(times), compression=CompressionType.LZ4
    ),
    "mcap_one_chunk": lambda to, times: write_mcap(
        to / "a.mcap",
        points(times),
        chunk_size=1 << 30,
        compression=CompressionType.NONE,
        index_types=IndexType.CHUNK,
    ),
    "mcap_unchunked": lambda to, times: write_mcap(
        to / "a.mcap", points(times), use_chunking=False
    ),
    "db3": lambda to, times: write_db3(to / "a", points(times)),
    "ros1": lambda to, times: write_ros1(to / "a.bag", points(times, NOETIC)),
    "ros1_bz2": lambda to, times: write_ros1(to / "a.bag", points(times, NOETIC), "BZ2"),
    "ros1_lz4": lambda to, times: write_ros1(to / "a.bag", points(times, NOETIC), "LZ4"),
}
every_format = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


def read(path):
    """The x of each point, which equals its receive time, and the recording."""
    with open_recording(path) as recording:
        rows = [(time, message.point.x) for _, _, time, message in recording.messages(["/point"])]
    assert all(time == x for time, x in rows)
    return [time for time, _ in rows], recording


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@every_format
def test_messages_come_whole_and_in_time_order(tmp_path, write):
    times, recording = read(write(tmp_path, Random(1).sample(range(COUNT), COUNT)))
    assert times == list(range(COUNT))
    assert recording.topics == {"/point": (POINT, COUNT)}
    assert (recording.start, recording.end, recording.partial) == (0, COUNT - 1, False)


@every_format
def test_fault_33_a_cut_file_is_salvaged_and_left_as_it_was(tmp_path, write):
    path = write(tmp_path, range(COUNT))
    path.write_bytes(path.read_bytes()[: int(0.7 * path.stat().st_size)])
    before = snapshot(tmp_path)
    times, recording = read(path.parent)
    assert len(times) > 0.55 * COUNT and times == list(range(len(times)))
    assert recording.partial and any("cut short" in notice for notice in recording.notices)
    assert snapshot(tmp_path) == before


def test_fault_33_a_db3_without_its_inner_pages_gives_its_long_rows(tmp_path):
    sizes = [3000, 4050, 9000, 100] * 200
    records = [("/text", "std_msgs/msg/String", i, bytes([i % 9] * n)) for i, n in enumerate(sizes)]
    path = write_db3(tmp_path / "a", records)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    with open_recording(path) as recording:
        salvaged = list(recording.raw(["/text"]))
    assert len(salvaged) > 250 and salvaged == records[: len(salvaged)]


@pytest.mark.parametrize("name", ["a.mcap", "a.db3", "a.bag"])
@pytest.mark.parametrize(("content", "cause"), [(b"", "is empty"), (b"text", "does not start as")])
def test_fault_33_an_empty_or_foreign_file_is_refused(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read(tmp_path)


def test_a_damaged_chunk_costs_only_its_own_messages(tmp_path):
    path = write_mcap(tmp_path / "a.mcap", points(), compression=CompressionType.NONE)
    path.write_bytes(path.read_bytes().replace(point(1500), point(-1)))
    times, recording = read(path)
    assert 1500 not in times and times[-1] == COUNT - 1 and len(times) > 0.85 * COUNT
    assert recording.partial


@every_format
def test_any_damage_gives_messages_or_a_refusal(tmp_path, write):
    path = write(tmp_path, range(100))
    whole, random, counts = path.read_bytes(), Random(2), []
    for _ in range(60):
        data = bytearray(whole[: random.choice([len(whole), random.randrange(1, len(whole))])])
        for _ in range(random.randrange(8)):
            data[random.randrange(len(data))] = random.choice([0, 255, random.randrange(256)])
        path.write_bytes(data)
        try:
            with open_recording(path) as recording:
                counts.append(sum(1 for _ in recording.messages(recording.topics)))
        except InputError as error:
            assert path.name in str(error)
    assert max(counts) == 100


def test_an_unclosed_db3_is_read_with_its_log(tmp_path):
    path = write_db3(tmp_path / "open", points(range(10)))
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages VALUES (NULL, 1, 10, ?)", [point(10)])
        database.commit()
        crashed = shutil.copytree(path.parent, tmp_path / "crashed #1?")
    before = snapshot(crashed)
    assert read(crashed)[0] == list(range(11))
    assert snapshot(crashed) == before


@pytest.mark.parametrize(
    ("names", "version", "notice"),
    [
        (None, 5, "metadata.yaml is missing"),
        (["a_2.mcap", "a_10.mcap"], 99, "version 99"),
        (["old_2.mcap", "old_10.mcap"], 5, "is read instead"),
        ("[", 5, "cannot be understood"),
    ],
)
def test_fault_34_the_storage_files_outrank_the_metadata(tmp_path, names, version, notice):
    write_mcap(tmp_path / "a_2.mcap", points([0, 1, 3]))
    write_mcap(tmp_path / "a_10.mcap", points([2, 4]))
    if names:
        write_metadata(tmp_path, names, 5, version)
    times, recording = read(tmp_path)
    assert times == [0, 1, 2, 3, 4] and not recording.partial
    assert notice in recording.notices[0] and "split" in recording.notices[1]


def test_unrelated_bags_in_one_folder_are_not_merged(tmp_path):
    for name in ("lab.mcap", "field.mcap"):
        write_mcap(tmp_path / name, points([0]))
    with pytest.raises(InputError, match="several recordings; give one of them: field"):
        read(tmp_path)


def test_fault_34_compressed_files_and_messages(tmp_path, monkeypatch):
    records = [(*record[:3], zstandard.compress(record[3])) for record in points(range(9))]
    path = write_db3(tmp_path / "a", records)
    path.with_suffix(".db3.zstd").write_bytes(zstandard.compress(path.read_bytes()))
    path.unlink()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert read(path.parent)[0] == list(range(9))
    assert list(tmp_path.iterdir()) == [path.parent]


def test_fault_35_fewer_read_than_declared_is_said(tmp_path):
    write_mcap(tmp_path / "a_0.mcap", points(range(3)))
    (tmp_path / "a_1.mcap").touch()
    write_metadata(tmp_path, ["a_0.mcap", "a_1.mcap", "a_2.mcap"], 9)
    times, recording = read(tmp_path)
    said = "\n".join(recording.notices)
    assert times == [0, 1, 2] and recording.partial
    assert "a_1.mcap is skipped" in said and "a_2.mcap is named" in said
    assert "declares 9 messages; the files hold 3" in said


def test_fault_36_only_what_is_asked_for_is_decoded(tmp_path):
    odd = [("/odd", "acme/msg/Odd", 1, b"?"), ("/point", POINT, 2, point(2)[:20])]
    times, recording = read(write_mcap(tmp_path / "a.mcap", points([0]) + odd))
    assert times == [0] and recording.undecodable == {"/point": 1}
    assert recording.find("point") == "/point"
    with pytest.raises(InputError, match=r"mean /point\?\); usable topics: /point"):
        recording.find("/piont")
    with pytest.raises(InputError, match="acme/msg/Odd on /odd"):
        recording.find("/odd")


@pytest.mark.parametrize("frame", ["", "a", "ab", "abc", "anchor"])
def test_ranges_of_every_distribution(tmp_path, frame):
    jazzy = get_typestore(Stores.ROS2_JAZZY)

    def record(store, serialize, *variance):
        message = store.types[RANGE](header(store, frame), 0, 0.1, 0.0, 9.0, 2.5, *variance)
        return [("/range", RANGE, 1, bytes(serialize(message, RANGE)))]

    write_ros1(tmp_path / "0.bag", record(NOETIC, NOETIC.serialize_ros1))
    write_mcap(tmp_path / "1.mcap", record(HUMBLE, HUMBLE.serialize_cdr))
    write_mcap(tmp_path / "2.mcap", record(jazzy, jazzy.serialize_cdr, 0.25))
    with open_recording(tmp_path) as recording:
        ranges = [(m.range, m.variance) for *_, m in recording.messages(["/range"])]
    assert ranges == [(2.5, 0.0), (2.5, 0.0), (2.5, 0.25)]


@pytest.mark.parametrize("write", [write_mcap, write_db3, write_ros1])
def test_memory_does_not_grow_with_camera_topics(tmp_path, write):
    picture = Random(3).randbytes(300_000)
    pictures = [("/camera", "sensor_msgs/msg/Image", time, picture) for time in range(100)]
    records = points(range(100), NOETIC if write is write_ros1 else HUMBLE) + pictures
    path = write(tmp_path / "a", sorted(records, key=lambda record: record[2]))
    read(path)  # imports are not counted
    tracemalloc.start()
    times, _ = read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(times) == 100 and peak < 3_000_000
