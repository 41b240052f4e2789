import gzip
import math

import numpy as np
import pytest

from mdfront import InputError
from mdfront.decoder.compiler import TRANSITION_SCALE, Compiler
from mdfront.decoder.forcing import forced_graph
from mdfront.decoder.grammars import ngram_grammar, word_loop, word_pairs
from mdfront.decoder.search import Search
from mdfront.decoder.training import left_to_right
from mdfront.decoder.word_times import word_spans
from mdfront.io.kaldi.language_models import read_arpa, read_word_pairs
from mdfront.io.kaldi.lexicon import read_lexicon, read_word_list
from mdfront.io.kaldi.model import read_acoustic_model
from mdfront.io.text import read_keyed
from tests.helpers import SAVED_AS

ARPA = """Notes come first.
\\data\\
ngram 1=4
ngram 2=3

\\1-grams:
-99 <s> -0.3
-0.7 </s>
-0.4 a -0.2
-0.6 b

\\2-grams:
-0.1 <s> a
-0.15 a b
-0.25 b </s>

\\end\\
"""
PAIRS = "/* a comment */\n>SENTENCE-END\n a\n>a\n a\n b\n>b\n SENTENCE-END\n"
LEXICON = ";;; a comment\nb B IY\na AH\na(2) EY\n"
ONE_STATE = left_to_right(2, 1, silence=0)


def saved(tmp_path, data):
    (path := tmp_path / "dé file").write_bytes(data if isinstance(data, bytes) else data.encode())
    return str(path)


def cost_of(grammar, sentence):
    """By aligning it to one frame for each word."""
    graph = Compiler(ONE_STATE, {"a": [(1,)], "b": [(2,)]}, 0)(grammar)
    forced = forced_graph(graph, np.array([" ab".index(word) for word in sentence]))
    path = Search(forced, ONE_STATE.pdfs, 1e3, 100)([np.zeros((len(sentence), 2), np.float32)])
    return path.cost - len(sentence) * TRANSITION_SCALE * math.log(2)


@pytest.mark.parametrize(("sentence", "log10"), [("ab", -0.5), ("ba", -0.3 - 0.6 - 0.4 - 0.2 - 0.7), ("", -1.0)])
def test_a_bigram_backs_off(tmp_path, sentence, log10):
    assert cost_of(ngram_grammar(read_arpa(saved(tmp_path, ARPA))), sentence) == pytest.approx(-log10 * math.log(10))


def test_word_pairs_and_loops(tmp_path):
    pairs = word_pairs(read_word_pairs(saved(tmp_path, PAIRS)))
    assert cost_of(pairs, "aab") == pytest.approx(2 * math.log(2))
    assert cost_of(word_loop("ab"), "ba") == pytest.approx(3 * math.log(3))
    with pytest.raises(InputError, match="does not allow"):
        cost_of(pairs, "ba")


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize(
    ("read", "text"), [(read_arpa, ARPA), (read_word_pairs, PAIRS), (read_lexicon, LEXICON), (read_word_list, "b\na\n")]
)
def test_however_saved(tmp_path, way, read, text):
    assert read(saved(tmp_path, SAVED_AS[way](text))) == read(saved(tmp_path, text))


def test_other_forms_read_the_same(tmp_path):
    assert read_arpa(saved(tmp_path, gzip.compress(ARPA.encode()))) == read_arpa(saved(tmp_path, ARPA))
    wanted = {"a": [("AH",), ("EY",)], "b": [("B", "IY")]}
    assert read_lexicon(saved(tmp_path, "a 1.0 EY\na 0.3 AH\nb 1.0 B IY\n")) == wanted
    assert read_lexicon(saved(tmp_path, LEXICON)) == wanted


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (ARPA[:-7], "truncated"),
        (ARPA.replace("2=3", "2=4"), "truncated"),
        (ARPA.replace("2=3", "2=2"), ":15: the counts"),
        (ARPA.replace("-0.6 b", "-0.6 a"), ":10: 'a' appears twice"),
        (ARPA.replace("-0.4", "-0,4"), ":9: .* is no 1-gram"),
        (ARPA.replace("-0.4", "nan"), "is no 1-gram"),
        (ARPA.replace("2=3", "2=99999999999"), "Prune"),
        (gzip.compress(ARPA.encode())[:-20], "damaged gzip"),
    ],
)
def test_a_damaged_language_model_is_refused(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_arpa(saved(tmp_path, text))


def test_word_times_come_from_the_lexicon_not_the_labels():
    transitions, lexicon = left_to_right(3, 2, silence=1), {"x": [(2, 3)], "y": [(3,), (2,)]}
    pdfs = np.repeat([0, 2, 3, 4, 5, 6, 5, 6, 0, 2], 3)  # a pause, x, y, a pause
    search = Search(Compiler(transitions, lexicon, 1)(word_loop(lexicon)), transitions.pdfs, 1e3, 1000)
    path = search([np.float32(50 * np.eye(7)[pdfs])])
    spellings = {0: [(1,)], 1: lexicon["x"], 2: lexicon["y"]}
    assert word_spans(path, transitions, {}) == ([(6, 18), (18, 24)], False)
    path.word_frames[:] = 0
    assert word_spans(path, transitions, spellings) == ([(6, 18), (18, 24)], True)


def test_kaldis_alignments_fall_into_whole_phones(shared, tmp_path):
    transitions = read_acoustic_model(shared / "kaldi/tri1/final.mdl").transitions
    for line in read_keyed(
        saved(tmp_path, gzip.decompress((shared / "kaldi/tri1/clean.ali.gz").read_bytes()))
    ).values():
        labels = np.array(line.split(), int)
        assert transitions.allows(labels)
        for phone in np.split(labels, transitions.phone_starts(labels)[1:]):
            assert len(set(transitions.phones[phone])) == 1 == transitions.leaves[phone].sum()
            assert transitions.states[phone[0]] == 0
