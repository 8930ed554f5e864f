"""What a storage does for a site, and the size that pays best."""

from .ageing import cycles_by_depth
from .investment import Investment
from .sweep import MAX_CAPACITIES, Example, Size, Sizing, default_capacities_kwh, size
from .usage import HOURS_PER_YEAR, Usage, full_cycles, usage_of

__all__ = [
    "HOURS_PER_YEAR",
    "MAX_CAPACITIES",
    "Example",
    "Investment",
    "Size",
    "Sizing",
    "Usage",
    "cycles_by_depth",
    "default_capacities_kwh",
    "full_cycles",
    "size",
    "usage_of",
]
