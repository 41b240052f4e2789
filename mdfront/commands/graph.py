"""Making the decoding graph of a system from `mdfront train-hmm`."""

import logging
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from mdfront.decoder.compiler import Compiler, in_numbers
from mdfront.decoder.grammars import Grammar, ngram_grammar, word_loop, word_pairs
from mdfront.errors import InputError, blaming
from mdfront.io.kaldi.fst import encode_graph
from mdfront.io.kaldi.language_models import read_arpa, read_word_pairs
from mdfront.io.kaldi.lexicon import SILENCE, format_lexicon, format_symbols, read_lexicon, read_symbols, read_word_list
from mdfront.io.kaldi.model import read_acoustic_model
from mdfront.io.outputs import Outputs
from mdfront.recognition.recogniser import ALIGN_LEXICON

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GraphJob:
    """The command line's flags of the same names."""

    system: str
    out: str
    lexicon: str | None
    arpa: str | None
    word_pairs: str | None
    word_list: str | None


def _grammar(job: GraphJob, known: Collection[str]) -> Grammar:
    """Without the words that have no pronunciation."""
    if job.arpa:
        grammar = ngram_grammar(read_arpa(job.arpa))
    elif job.word_pairs:
        grammar = word_pairs(read_word_pairs(job.word_pairs))
    else:
        grammar = word_loop(read_word_list(job.word_list) if job.word_list else known)
    words, name = {word for _, _, word, _ in grammar.arcs if word}, job.arpa or job.word_pairs or job.word_list
    if not words & set(known):
        raise InputError(f"the lexicon has none of the words of {name}. Check their letter case, and --lexicon")
    if unknown := words - set(known):
        log.warning("leaving out %d words of %s that the lexicon lacks, such as %s", len(unknown), name, min(unknown))
    return Grammar([arc for arc in grammar.arcs if arc[2] not in unknown], grammar.finals)


def make_graph(job: GraphJob) -> str:
    """Compile a grammar and a model into a decoding graph, and write it. Returns its size in words."""
    system = Path(job.system)
    transitions, path = read_acoustic_model(system / "final.mdl").transitions, job.lexicon or system / "lexicon.txt"
    modelled = set(transitions.phones[1:].tolist())
    phones = {phone: number for number, phone in read_symbols(system / "phones.txt").items() if number in modelled}
    lexicon = read_lexicon(path)
    for word, spellings in lexicon.items():
        if unknown := {phone for spelling in spellings for phone in spelling} - phones.keys():
            raise InputError(f"{path}: {word} has the phone {min(unknown)}, which {system} lacks. Spell it otherwise")
    numbered = in_numbers(lexicon, phones)
    with blaming(system / "final.mdl"):
        compiler = Compiler(transitions, numbered, phones.get(SILENCE, 0))
    graph = compiler(_grammar(job, lexicon))
    by_id = {f"{number} {number}": numbered[word] for word, number in compiler.numbers.items()}
    with Outputs() as outputs:
        folder = outputs.new_folder(job.out)
        outputs.write(folder / "HCLG.fst", encode_graph(graph))
        outputs.write(folder / "words.txt", format_symbols(lexicon))
        pauses = {"0 0": [(compiler.silence,)] * bool(compiler.silence)}
        outputs.write(folder / ALIGN_LEXICON, format_lexicon(pauses | by_id))
    return f"{len(graph.finals)} states and {len(graph.inputs)} arcs"
