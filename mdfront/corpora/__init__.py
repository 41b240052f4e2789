"""mdfront in Lhotse. Importing this registers the extractor. The names in `__all__` are its whole public API."""

from importlib.util import find_spec

from mdfront.errors import InputError

if not find_spec("lhotse"):
    raise InputError("this needs Lhotse. Install mdfront with its extra: pip install '.[lhotse]'")

from mdfront.corpora.cuts import enhance_cuts
from mdfront.corpora.extractor import EnhancedFbank, EnhancedFbankConfig
from mdfront.corpora.recipes.an4 import download_an4, prepare_an4
from mdfront.corpora.recipes.aurora2 import prepare_aurora2
from mdfront.corpora.recipes.aurora4 import prepare_aurora4
from mdfront.corpora.recipes.fsdd import download_fsdd, prepare_fsdd
from mdfront.corpora.recipes.mc_wsj_av import prepare_mc_wsj_av
from mdfront.corpora.recipes.noisex92 import prepare_noisex92
from mdfront.corpora.recipes.rm import prepare_rm
from mdfront.corpora.recipes.tidigits import prepare_tidigits
from mdfront.corpora.recipes.wsj import prepare_wsj

__all__ = [
    "EnhancedFbank",
    "EnhancedFbankConfig",
    "download_an4",
    "download_fsdd",
    "enhance_cuts",
    "prepare_an4",
    "prepare_aurora2",
    "prepare_aurora4",
    "prepare_fsdd",
    "prepare_mc_wsj_av",
    "prepare_noisex92",
    "prepare_rm",
    "prepare_tidigits",
    "prepare_wsj",
]
