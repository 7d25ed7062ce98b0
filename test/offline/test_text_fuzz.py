"""Any edit of any text format gives messages or a refusal that names the file."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_helpers import save, table
from test_receiver_tracks import gpx, nmea, pos

from transfer_estimation.errors import InputError
from transfer_estimation.offline.inspection.plan import make_plan
from transfer_estimation.offline.inspection.survey import survey
from transfer_estimation.offline.recording import open_recording

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROWS = [(1.7e9 + n, 48 + n / 1e5, 11, 4, 1, 0, 0.1, 0.2, 0, 0.1, 9.8, n / 9) for n in range(12)]
SAMPLES = {
    "nmea": nmea(count=3),
    "unchecked_nmea": "".join(line[:-3] + "\n" for line in nmea(count=3).split()),
    "gpx": gpx(count=3),
    "pos": pos(count=3),
    "phone": table("time,lat,lon,accuracy,fix,gx,gy,gz,ax,ay,az,yaw", ROWS),
    "poses": table("t,x,y,sigma,track,roll,pitch,omega,v,hdop,pressure,yaw", ROWS),
    "rostopic": table(
        "%time,field.header.stamp,field.status.status,field.latitude,field.longitude,"
        "field.position_covariance0",
        [(10**18 + n * 10**9, 10**18 + n * 10**9, 0, 48, 11, 1) for n in range(3)],
    ),
    "plotjuggler": table(
        "__time,/a/header/stamp/sec,/a/pose/position/x,/a/pose/position/y,/b/orientation/yaw",
        [(n, n, n, 1, n / 9) for n in range(3)],
    ),
}
WORDS = ["nan", "inf", "e999", "e300", "9" * 30, "٣", "²", "<a>", "$GPGGA,", "[m]", "12:00:00"]
EDITS = st.tuples(
    st.integers(0, 999),
    st.integers(0, 12),
    st.text(',;.:-+e09 "\n\0#%$*<>/', max_size=4) | st.sampled_from(WORDS),
)


@pytest.mark.parametrize("name", SAMPLES)
@given(edits=st.lists(EDITS, min_size=1, max_size=4))
def test_any_edit_gives_messages_or_a_refusal(tmp_path_factory, name, edits):
    text = SAMPLES[name]
    for share, removed, added in edits:
        place = share * len(text) // 1000
        text = text[:place] + added + text[place + removed :]
    try:
        with open_recording(save(tmp_path_factory.getbasetemp(), "edited.txt", text)) as recording:
            read = sum(1 for _ in recording.raw(recording.topics))
            make_plan(survey(recording).tallies)
    except InputError as error:
        assert "edited.txt" in str(error)
    else:
        assert read == sum(topic.count for topic in recording.topics.values())
