"""What the readers refuse, so that no file can exhaust memory. See docs/formats.md."""

from cpf.core.validation import MAX_BEAMS as MAX_BEAMS

MAX_LINE_LENGTH = 1 << 20  # characters
MAX_TABLE_COLUMNS = 10_000
MAX_TABLE_VALUES = 100_000_000  # of a file that is loaded whole

MAX_YAML_LENGTH = 1 << 19  # characters
MAX_YAML_DEPTH = 32
MAX_YAML_VALUES = 50_000  # with aliases expanded

MAX_RECORD_BYTES = 1 << 27  # one message or chunk of a bag, decompressed
MAX_BAG_NAMES = 10_000  # topics, and tf frames

# A compressed file may grow to FREE_EXPANSION_BYTES, or MAX_EXPANSION times its size if that is
# more. Recordings expand about 2 to 20 times.
MAX_EXPANSION = 200
FREE_EXPANSION_BYTES = 1 << 25
