"""Time series in: readers, the price download, data sets, alignment and synthetic markets."""

from .alignment import align
from .datasets.catalog import DATASETS, load_dataset
from .datasets.dataset import Dataset, DatasetError
from .download.prices import Download, download_prices
from .errors import DataError, DataWarning
from .files import csv_text, read_text, write_atomically
from .period import Period
from .reading.options import Reading, ReadOptions
from .reading.pipeline import read_file, read_power, read_prices
from .series import MARKET_TIMEZONE, join_in_time, resample, step_of
from .synthetic.markov import PriceChain, markov_prices, price_chain
from .synthetic.series import synthetic_generation, synthetic_load, synthetic_prices
from .synthetic.sites import synthetic_household, synthetic_workshop

__all__ = [
    "DATASETS",
    "MARKET_TIMEZONE",
    "DataError",
    "DataWarning",
    "Dataset",
    "DatasetError",
    "Download",
    "Period",
    "PriceChain",
    "ReadOptions",
    "Reading",
    "align",
    "csv_text",
    "download_prices",
    "join_in_time",
    "load_dataset",
    "markov_prices",
    "price_chain",
    "read_file",
    "read_power",
    "read_prices",
    "read_text",
    "resample",
    "step_of",
    "synthetic_generation",
    "synthetic_household",
    "synthetic_load",
    "synthetic_prices",
    "synthetic_workshop",
    "write_atomically",
]

# What `rbdp.exports.publish` does, as this package may not import `rbdp`.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
