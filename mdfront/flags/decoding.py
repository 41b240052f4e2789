"""The flags of the commands that read a GMM system."""

import os
from pathlib import Path
from typing import ClassVar

from mdfront.decoder.options import ScorerOptions, SearchOptions
from mdfront.errors import InputError
from mdfront.features.kind_table import KALDI_KINDS
from mdfront.flags.declaring import REQUIRED, Flags, argument, flag, group
from mdfront.flags.methods import EnhancerFlags
from mdfront.io.inputs import files_behind
from mdfront.io.kaldi.config import read_config
from mdfront.methods.table import IMPUTERS, MASKS, SCORERS


class SystemFlags(Flags):
    TITLE = "scorer"

    system: str = argument("MODEL", "a GMM model, such as final.mdl, or a command that ends in |")
    model_dir: str | None = flag(None, "where cmvn_opts and final.mat are (default: beside MODEL)", "DIR")
    transforms: str | None = flag(None, "fMLLR transforms, by speaker or by utterance", "RSPEC")
    mfcc_config: str | None = flag(
        None, "the model's MFCCs or PLPs (default: a config beside it, else the input's, else 13 MFCCs with C0)", "FILE"
    )
    scorer: str = flag("plain", "see below", "NAME", choices=SCORERS)
    scoring: ScorerOptions = group(ScorerOptions, "scorer")

    @property
    def system_folder(self) -> Path:
        """Return where cmvn_opts and its like are. For a command, it is the folder of the last file that it names."""
        if self.model_dir:
            return Path(self.model_dir)
        if not self.system.endswith("|"):
            return Path(self.system).parent
        named = [Path(name) for name in files_behind(self.system) if os.path.isfile(name)]
        if not named:
            raise InputError(f"'{self.system}' names no file, so the model's folder is unknown. Give --model-dir")
        return named[-1].parent

    @property
    def system_config(self) -> str | None:
        """Return the file that says how the model's features are made. `mdfront train-hmm` leaves one beside it."""
        beside = (self.system_folder / f"{kind}.conf" for kind in sorted(KALDI_KINDS, key="fbank".__eq__))
        return self.mfcc_config or next((str(path) for path in beside if path.is_file()), None)

    @property
    def takes_log_mels(self) -> bool:
        """Say whether the config beside the model is for log-mels."""
        file = self.system_config
        return bool(file and not self.mfcc_config and read_config(file).features.kind == "fbank")


class LoglikesFlags(EnhancerFlags, SystemFlags):
    """Write any scorer's log-likelihoods without a search, for Kaldi's latgen-faster-mapped.

    example:
      mdfront loglikes --scorer uncertainty tri1/final.mdl data/test ark:loglikes.ark
    """

    RUN, TITLE = "commands.decode:score_frames", "scorer"
    LISTS: ClassVar = {"scorers": SCORERS, "masks": MASKS, "imputers": IMPUTERS}

    input: str = argument("DATA", "a data directory, or an rspecifier of features or audio")
    out: str = argument("OUT", "a wspecifier, for a matrix of frames by pdfs for each utterance")
    variance_in: str | None = flag(None, "uncertainty: DATA is enhanced, and has these variances", "RSPEC")


class SearchFlags(Flags):
    TITLE = "search"

    graph: str = flag(REQUIRED, "HCLG.fst, or a command that ends in |", "FILE")
    words: str = flag(REQUIRED, "words.txt", "FILE")
    search: SearchOptions = group(SearchOptions, "search")
    transcripts: str | None = flag(None, "align to the words of this Kaldi text file", "FILE")
    ctm: str | None = flag(None, "also write each word's start and duration", "FILE")
    alignments: str | None = flag(None, "also write each frame's transition id; a file gets text", "WSPEC")
    loglikes_out: str | None = flag(None, "also write the scores, for latgen-faster-mapped", "WSPEC")
    features_out: str | None = flag(None, "also write log-mels filled from the aligned states, as enhance would", "OUT")
    count_imputed: bool = flag(False, "class-conditional: log the share of cells that it imputed, over all paths")


class DecodeFlags(LoglikesFlags, SearchFlags):
    """Recognise or align speech with a GMM system.

    cmvn_opts, splice_opts and final.mat are found beside MODEL. The plain scorer enhances DATA first if a
    method is named.

    example:
      mdfront decode --graph graph/HCLG.fst --words graph/words.txt tri1/final.mdl data/test hyp.txt
    """

    RUN = "commands.decode:decode"

    out: str = argument("OUT", "a file or wspecifier for the words, or - for standard output")


class GrammarFlags(Flags):
    TITLE = "grammar"

    arpa: str | None = flag(None, "a unigram or bigram language model", "FILE")
    word_pairs: str | None = flag(None, "Resource Management's wp_gram.txt", "FILE")
    word_list: str | None = flag(None, "loop over these words only, one on each line", "FILE")


class GraphFlags(GrammarFlags):
    """Make a decoding graph for a recogniser from train-hmm.

    Without a grammar, any word of the lexicon may follow any other.

    example:
      mdfront graph --arpa bigram.arpa.gz exp/mono exp/mono/graph
    """

    RUN, EXCLUSIVE = "commands.graph:make_graph", True

    system: str = argument("SYSTEM", "a folder from mdfront train-hmm")
    out: str = argument("GRAPH", "a new folder, for HCLG.fst and words.txt")
    lexicon: str | None = flag(None, "default: the one that it was trained with", "FILE")
