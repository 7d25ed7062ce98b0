"""Any recording, found from its path and read as one stream of messages."""

from transfer_estimation.offline.recording.stream import Recording, open_recording

__all__ = ["Recording", "open_recording"]
