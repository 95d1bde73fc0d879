"""Sizes past which a file is refused. Each is set well above real use."""

MAX_NETWORK_BYTES = 16 * 2**20
MAX_YAML_DEPTH = 32
MAX_YAML_VALUES = 1_000_000  # an alias counts as all that it stands for
MAX_NAME_LENGTH = 100  # characters in a sensor's name
MAX_CSV_BYTES = 4 * 2**30
MAX_CSV_COLUMNS = 100_000
MAX_ROW_LENGTH = 4_000_000  # characters
MAX_EMPTY_LINES = 2_000_000  # in a row; a spreadsheet may save a million
MAX_STEPS = 20_000_000  # from a recording's first stamp to its last
MAX_SILENT_STEPS = 100_000  # between one stamp and the next
MAX_CSV_CELLS = 200_000_000  # the header's width times the rows,
MAX_WIDE_CSV_CELLS = 20_000_000  # under a header that is wider than a spreadsheet's, or
MAX_CELLS_PER_BYTE = 20  # this many for each byte of the table, if that is more
MAX_BYTES_AT_ONE_TIME = 128 * 2**20  # of a table's rows with one stamp
MAX_CELLS_AT_ONE_TIME = 20_000_000  # likewise
MAX_UNPACKED_BYTES = 256 * 2**20  # of a workbook, and of a gzip file that is packed
MAX_GZIP_RATIO = 100  # more tightly than this
MAX_SHEET_ROWS = 1_048_576  # as in Excel
MAX_SHEET_COLUMNS = 16_384  # likewise
MAX_SHEET_CELLS = 20_000_000
MAX_SHARED_TEXTS = 4_000_000  # different texts in a workbook's cells
MAX_HELD_TAGS = 400_000  # in a workbook's XML that is held whole: a row, a text, or the styles
MAX_HELD_BYTES = 32 * 2**20  # of the same
MAX_FILES = 10_000  # in one recording
MAX_CHUNK_BYTES = 2**30  # of one chunk or message of a bag, unpacked
MAX_PACKING_RATIO = 1_000  # of a compressed bag that unpacks to more than one such chunk
