"""The largest inputs that are read. Each is far above real use; docs/files.md lists them."""

FILE_BYTES = 256 * 2**20  # also an xlsx file once unpacked
DELIMITED_BYTES = 2**30  # a CSV file, which may hold years of a large grid
CASE_FILE_BYTES = 64 * 2**20
ROWS = 2_000_000
COLUMNS = 100_000
CELLS = 512_000_000  # rows times columns
SHEET_CELLS = 30_000_000  # from a workbook's A1 to its last value, empty cells too
PERIODS = 10_000_000  # of a run that no series gives them to
TITLE_ROWS = 30  # how far down a table's header is looked for
NESTING = 32  # brackets in a case file; brackets, signs and ifs in a grid file
STATEMENT_CHARACTERS = 10_000  # a grid file's statement, other than a matrix or a cell array
STATEMENTS = 100_000
COMPUTED_CELLS = 200_000_000  # summed over all the arithmetic of a grid file
MAGNITUDE = 1e15
