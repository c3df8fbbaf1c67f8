"""The run log, read by the mcap package and its ROS 2 decoder, and by our reader after any cut."""

import json

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.records import Chunk
from mcap.stream_reader import StreamReader
from mcap.writer import CompressionType, Writer
from mcap_ros2.decoder import DecoderFactory

import flightsw
from flights import BARE, fly
from flightsw import InputError, open_log

FAULTY = {"faults": [{"at": 0.5, "device": "cmg2", "kind": "nan"}]}


@pytest.mark.filterwarnings("ignore:start_time is deprecated")  # its successor is in few releases
def test_the_mcap_package_decodes_every_tick_and_event(tmp_path):
    result, log = fly(tmp_path, "los-flight", FAULTY, seed=5)
    with result.log.open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        ticks = list(reader.iter_decoded_messages("/tick"))
        events = [m.decoded_message for m in reader.iter_decoded_messages("/events")]
        late = list(reader.iter_messages("/tick", start_time=10**10))
        metadata = {record.name: record.metadata for record in reader.iter_metadata()}
        assert reader.get_summary().statistics.message_count == len(ticks) + len(events)
    assert (ticks[0].schema.encoding, ticks[0].channel.message_encoding) == ("ros2msg", "cdr")
    assert [tick.message.log_time for tick in ticks] == np.rint(log["t"] * 1e9).tolist()
    assert len(late) == (log["t"] >= 10).sum() > 0
    for name in (name for name, field in log.fields.items() if field.size):
        np.testing.assert_array_equal([getattr(tick.decoded_message, name) for tick in ticks], log[name])
    assert [(e.t, e.device, e.kind, e.message) for e in events] == [
        (e.t, e.device, e.kind, e.message) for e in result.events
    ]
    header = metadata["flightsw"]
    assert (header["format"], header["software"], header["seed"]) == ("1", flightsw.__version__, "5")
    assert json.loads(header["config"])["rig"]["cmgs"][0]["rotor_inertia"] == 0.00083
    assert log.events == result.events
    assert log.summary == {key: value for key, value in result.summary.items() if key != "loop_wall_s"}


def test_a_log_cut_at_any_byte_gives_every_whole_tick_before_the_cut(tmp_path):
    result, whole = fly(tmp_path, BARE, {"duration": 0.03, "initial.body_rate": [0.1, 0.2, 0.3]})
    data, cut = result.log.read_bytes(), tmp_path / "cut.mcap"
    rows = next(whole.blocks()).rows
    ends = [data.index(row.tobytes()) + row.nbytes for row in rows]
    assert not whole.cut
    cut.write_bytes(data)
    with cut.open("r+b") as file:
        for size in sorted({*range(0, len(data), 7), *range(ends[0] - 99, ends[-1] + 99)}, reverse=True):
            file.truncate(size)
            log = open_log(cut)
            assert (len(log), log.cut) == (sum(end <= size for end in ends), True), size
            assert "cut off" in log.warnings[-1]
            if size in ends:
                np.testing.assert_array_equal(next(log.blocks()).rows, rows[: len(log)])


def test_the_summary_of_a_cut_log_is_worked_out_again(tmp_path):
    result, whole = fly(tmp_path, "los-flight", FAULTY)
    data = result.log.read_bytes()
    (tmp_path / "cut.mcap").write_bytes(data[: data.index(b"flightsw.summary")] + bytes(4096))
    summary = open_log(tmp_path / "cut.mcap").summary
    assert summary["ending"].startswith("The log ends before the run did.")
    changed = {"status": "cut", "log": str(tmp_path / "cut.mcap"), "ending": summary["ending"]}
    assert summary == whole.summary | changed


def test_a_damaged_block_is_left_out_and_named(tmp_path):
    result, whole = fly(tmp_path, BARE, {"duration": 20})
    data = bytearray(result.log.read_bytes())
    data[data.index(next(whole.blocks()).rows[1000].tobytes()) + 20] ^= 1
    (tmp_path / "bad.mcap").write_bytes(data)
    log = open_log(tmp_path / "bad.mcap")
    assert 0 < len(log) < len(whole)
    assert log["t"][-1] == 20
    assert "damaged at byte" in log.warnings[0]


@pytest.mark.parametrize("compression", list(CompressionType))
def test_a_log_rewritten_by_another_tool_reads_the_same(tmp_path, compression):
    result, log = fly(tmp_path, "los-flight")
    with result.log.open("rb") as source, (tmp_path / "copy.mcap").open("wb") as target:
        reader, writer = make_reader(source), Writer(target, compression=compression, chunk_size=20_000)
        writer.start()
        for channel in reader.get_summary().channels.values():
            schema = reader.get_summary().schemas[channel.schema_id]
            writer.register_channel(
                channel.topic, "cdr", writer.register_schema(schema.name, "ros2msg", schema.data)
            )
        for _, channel, message in reader.iter_messages():
            writer.add_message(channel.id, message.log_time, message.data, message.publish_time)
        for record in reader.iter_metadata():
            writer.add_metadata(record.name, record.metadata)
        writer.finish()
    copy = open_log(tmp_path / "copy.mcap")
    assert (copy.cut, copy.events) == (False, log.events)
    np.testing.assert_array_equal(copy["gyro"], log["gyro"])


def test_other_files_are_refused(tmp_path):
    (tmp_path / "table.mcap").write_text("t,x\n1,2\n")
    with (tmp_path / "foreign.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start()
        writer.finish()
    result, _ = fly(tmp_path, BARE)
    (tmp_path / "newer.mcap").write_bytes(
        result.log.read_bytes().replace(b"format\1\0\0\0001", b"format\1\0\0\0009")
    )
    for name, said in {
        "table": "not a run log",
        "foreign": "no flightsw header",
        "newer": "Upgrade",
        "no": "cannot be read",
    }.items():
        with pytest.raises(InputError, match=said):
            open_log(tmp_path / f"{name}.mcap")


def test_a_log_of_format_1_still_opens(request):
    path = request.config.rootpath / "tests" / "formats" / "run-1.mcap"
    log = open_log(path)
    assert (log.header["format"], len(log), log.cut, log.summary["status"]) == (1, 6, False, "completed")
    assert log["t"] == pytest.approx([0, 0.1, 0.2, 0.3, 0.4, 0.5])
    assert log["wheel_torque_cmd"].tolist() == [[0.1]] * 6
    assert log.scenario().rig.wheels[0].name == "yaw"
    with path.open("rb") as file:
        assert sum(isinstance(r, Chunk) for r in StreamReader(file, emit_chunks=True).records) == 2


def test_a_log_of_release_0_2_0_opens_whole(request):
    log = open_log(request.config.rootpath / "tests" / "formats" / "run-0.2.0.mcap")
    assert (len(log), log.cut, log.warnings, log.summary["status"]) == (41, False, [], "completed")
    assert log["t"] == pytest.approx([n / 8 for n in range(41)])
    assert (log["mode"][-1], "witness_body" in log) == (6, False)
    assert log.scenario().startup.response_check is None
