"""Sizes past which a study is refused. Each is well above real use; docs/inputs.md lists them."""

FILE_BYTES = 16 * 2**30
UNPACKED_BYTES = 16 * 2**30
# Counts pack 5 to 30 times. A file that packs far better is a runaway export, and is known early.
PACKING_RATIO = 500
PACKING_RATIO_FROM_BYTES = 64 * 2**20
WORKBOOK_UNPACKED_BYTES = 2 * 2**30
ROW_BYTES = 2**20
COLUMNS = 1_000
STOPS_PER_PATTERN = 1_000
LINES = 5_000
VEHICLE_TYPES = 50
SWEEP_POINTS = 100
