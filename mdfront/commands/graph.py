"""Making the decoding graph of a system from `mdfront train-hmm`."""

import logging
from collections.abc import Collection
from pathlib import Path

from mdfront.decoder.compiler import Compiler, in_numbers
from mdfront.decoder.grammars import Grammar, ngram_grammar, word_loop, word_pairs
from mdfront.errors import InputError, blaming
from mdfront.flags.decoding import GraphFlags
from mdfront.io.kaldi.fst import encode_graph
from mdfront.io.kaldi.language_models import read_arpa, read_word_pairs
from mdfront.io.kaldi.lexicon import SILENCE, format_lexicon, format_symbols, read_lexicon, read_symbols, read_word_list
from mdfront.io.kaldi.model import read_acoustic_model
from mdfront.io.outputs import Outputs
from mdfront.recognition.recogniser import ALIGN_LEXICON

log = logging.getLogger(__name__)


def _grammar(flags: GraphFlags, known: Collection[str]) -> Grammar:
    """Read the grammar, without the words that have no pronunciation."""
    if flags.arpa:
        grammar = ngram_grammar(read_arpa(flags.arpa))
    elif flags.word_pairs:
        grammar = word_pairs(read_word_pairs(flags.word_pairs))
    else:
        grammar = word_loop(read_word_list(flags.word_list) if flags.word_list else known)
    words, name = {word for _, _, word, _ in grammar.arcs if word}, flags.arpa or flags.word_pairs or flags.word_list
    if not words & set(known):
        raise InputError(f"the lexicon has none of the words of {name}. Check their letter case, and --lexicon")
    if unknown := words - set(known):
        log.warning("leaving out %d words of %s that the lexicon lacks, such as %s", len(unknown), name, min(unknown))
    return Grammar([arc for arc in grammar.arcs if arc[2] not in unknown], grammar.finals)


def make_graph(flags: GraphFlags) -> None:
    """Compile a grammar and a model into a decoding graph, and write it."""
    system = Path(flags.system)
    transitions, path = read_acoustic_model(system / "final.mdl").transitions, flags.lexicon or system / "lexicon.txt"
    modelled = set(transitions.phones[1:].tolist())
    phones = {phone: number for number, phone in read_symbols(system / "phones.txt").items() if number in modelled}
    lexicon = read_lexicon(path)
    for word, spellings in lexicon.items():
        if unknown := {phone for spelling in spellings for phone in spelling} - phones.keys():
            raise InputError(f"{path}: {word} has the phone {min(unknown)}, which {system} lacks. Spell it otherwise")
    numbered = in_numbers(lexicon, phones)
    with blaming(system / "final.mdl"):
        compiler = Compiler(transitions, numbered, phones.get(SILENCE, 0))
    graph = compiler(_grammar(flags, lexicon))
    by_id = {f"{number} {number}": numbered[word] for word, number in compiler.numbers.items()}
    with Outputs() as outputs:
        folder = outputs.new_folder(flags.out)
        outputs.write(folder / "HCLG.fst", encode_graph(graph))
        outputs.write(folder / "words.txt", format_symbols(lexicon))
        pauses = {"0 0": [(compiler.silence,)] * bool(compiler.silence)}
        outputs.write(folder / ALIGN_LEXICON, format_lexicon(pauses | by_id))
    log.info("%s has %d states and %d arcs", flags.out, len(graph.finals), len(graph.inputs))
