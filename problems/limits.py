"""The largest inputs that are accepted. Past one, the refusal comes before memory is spent."""

MOST_ITEMS = 500_000
MOST_SITES = 10_000
MOST_PAIRS = 200_000_000  # items x sites, in a file
BYTES_PER_PAIR = 700  # that a model or a simulation takes at most
MOST_PIPELINE = 1_000_000  # mean units of one item in repair, on order or in transit
MOST_BATCH = 10_000  # units in the largest of listed batch sizes
MOST_BATCH_MEAN = 100_000  # of geometric batches, whose tables are some 40 times as long
MOST_CV = 10.0  # of a rate; beyond it, nearly all of a gamma distribution lies at 0
MOST_ERROR_FACTOR = 30.0  # a cv of 8.4
MOST_FILE_BYTES = 200_000_000  # for a workbook, once unpacked
MOST_CELLS = 50_000_000  # rows x columns of one table
MOST_STOCK_ROWS = 10_000_000
MOST_LOG_ROWS = 2_000_000
MOST_SWEEP_CASES = 100_000
