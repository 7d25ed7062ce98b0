"""How large a config may be. Each limit is far above real use, and is checked before any work."""

MOST_BYTES = 1 << 20
MOST_NESTING = 16
MOST_SENSORS = 512
MOST_STATES = 64
MOST_LIST_ENTRIES = MOST_STATES * MOST_STATES
MOST_NAME_LENGTH = 100
