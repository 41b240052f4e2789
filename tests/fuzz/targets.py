"""Each parser, with small valid files and the way from such a file into the kernels.

No target has a file that can name a command, since a damaged one would be run by the shell.
"""

import io
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import mdfront
from mdfront.commands.score import read_curve
from mdfront.decoder.acoustic import AcousticModel
from mdfront.decoder.options import ScorerOptions
from mdfront.decoder.pipeline import delta_pipeline
from mdfront.decoder.scorers.scorer import Observations
from mdfront.decoder.search import Search
from mdfront.features.extract import analyse
from mdfront.features.kinds import kind_of
from mdfront.io.audio import corpus as corpus_audio
from mdfront.io.audio.clips import AudioTable, Clip
from mdfront.io.kaldi import language_models, lexicon
from mdfront.io.kaldi.config import read_assignments, read_config
from mdfront.io.kaldi.data_dir import read_segments, read_speakers
from mdfront.io.kaldi.fst import read_graph
from mdfront.io.kaldi.htk import encode_htk
from mdfront.io.kaldi.matrices import encode_matrix
from mdfront.io.kaldi.model import read_acoustic_model
from mdfront.io.kaldi.tables import MatrixTable, load_matrix
from mdfront.io.npy import ArrayForm, encode_npy, read_matrices
from mdfront.io.rttm import read_rttm
from mdfront.io.transcript_files import read_transcript
from mdfront.io.transcripts import read_transcripts
from mdfront.methods.table import SCORERS
from tests.helpers import DEMO, ROOT, read_audio
from tests.io.audio.test_clips import encoded, shortened

AUDIO = read_audio(DEMO)[20000:22000]
NOISY = mdfront.log_mel(AUDIO)
STORED = ROOT / "tests/io/stored/format1.mdf"
FILE = Path("damaged")  # in the current directory


def _gmm(width):
    row = "[\n" + f"{' 1.5' * width}\n{' 0.5' * width} ]\n"
    return f"<DiagGMM>\n<WEIGHTS> [ 0.5 0.5 ]\n<MEANS_INVVARS> {row}<INV_VARS> {row}</DiagGMM>\n"


TEXT_MODEL = f"""<TransitionModel> <Topology> <TopologyEntry> <ForPhones> 1 2 </ForPhones>
<State> 0 <PdfClass> 0 <Transition> 0 0.75 <Transition> 1 0.25 </State> <State> 1 </State>
</TopologyEntry> </Topology> <Triples> 2 1 0 0 2 0 1 </Triples>
<LogProbs> [ 0 -0.3 -1.4 -0.3 -1.4 ]
</LogProbs> </TransitionModel> <DIMENSION> 3 <NUMPDFS> 2 {_gmm(3)}{_gmm(3)}""".encode()


def _written(data, name="valid"):
    Path(name).write_bytes(data)
    return name


def _graph(kind):
    """A loop over the two phones, with an epsilon arc back."""
    states = [
        (0.0, [(2, 1, 1.0, 1), (4, 2, 1.0, 2)]),
        (np.inf, [(1, 0, 0.3, 1), (0, 0, 0.0, 0)]),
        (1.0, [(3, 0, 0.3, 2)]),
    ]
    arcs = [np.array(own, "<i4,<i4,<f4,<i4").tobytes() for _, own in states]
    header = np.int32([2125659606, len(kind)]).tobytes() + kind + b"\x08\0\0\0standard"
    header += np.int32([2, 0]).tobytes() + np.int64([1, 0, 3, 5]).tobytes()
    if kind == b"vector":
        heads = (np.array((final, len(own)), "<f4,<i8").tobytes() for final, own in states)
        return header + b"".join(head + body for head, body in zip(heads, arcs, strict=True))
    table = [(final, 2 * n, len(own), 0, 0) for n, (final, own) in enumerate(states)]
    return header + np.array(table, "<f4,<i4,<i4,<i4,<i4").tobytes() + b"".join(arcs)


def _recognise(model: AcousticModel, graph, scorers):
    pipeline, noisy = delta_pipeline(np.eye(3), model.width, True, False), NOISY[:, :3].copy()
    observations = Observations(noisy, noisy, np.float32(noisy > 15), np.ones_like(noisy), pipeline.stats(noisy))
    for name in scorers:
        scorer = SCORERS[name].load()(model, pipeline, ScorerOptions(1.0, 0.8, True, 1.5))
        model.transitions.allows(Search(graph, model.transitions.pdfs, 16.0, 100)(scorer(observations)).labels)


def _binary_model():
    """TEXT_MODEL in Kaldi's binary form."""

    def numbers(*values):
        return b"".join(b"\4" + (np.int32 if isinstance(x, int) else np.float32)(x).tobytes() for x in values)

    def vector(*values):
        return b"FV " + numbers(len(values)) + np.float32(values).tobytes()

    phones = numbers(2) + np.int32([1, 2]).tobytes() + numbers(3) + np.int32([-1, 0, 0]).tobytes()
    rows = encode_matrix(np.float32([[1.5] * 3, [0.5] * 3]))[2:]
    gmm = b"<DiagGMM> <WEIGHTS> %b<MEANS_INVVARS> %b<INV_VARS> %b</DiagGMM> " % (vector(0.5, 0.5), rows, rows)
    parts = [
        b"\0B<TransitionModel> <Topology> " + phones + numbers(1, 2, 0, 2, 0, 0.75, 1, 0.25, -1, 0),
        b"</Topology> <Triples> " + numbers(2, 1, 0, 0, 2, 0, 1),
        b"</Triples> <LogProbs> " + vector(0, -0.3, -1.4, -0.3, -1.4),
        b"</LogProbs> </TransitionModel> <DIMENSION> %b<NUMPDFS> %b" % (numbers(3), numbers(2)),
    ]
    return b"".join(parts) + 2 * gmm


def _enhance(model):
    for mask, imputer in (("snr", "sparse"), ("bayes", "cluster"), ("particle", "soft-mean"), ("snr", "correlation")):
        with suppress(mdfront.InputError):
            enhancer = mdfront.Enhancer(model=model, mask=mask, imputer=imputer, variance=True)
            assert np.isfinite(enhancer(np.resize(NOISY, (4, enhancer.config.num_mel_bins))).log_mel).all()


def _members():
    with zipfile.ZipFile(STORED) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "network" not in name}


MEMBERS = _members()


def _model_member():
    """A zip's checksums would catch nearly all damage. Here the first byte picks the member that the rest is."""
    data, members = FILE.read_bytes() or b"\0", dict(MEMBERS)
    members[list(members)[data[0] % len(members)]] = data[1:]
    with zipfile.ZipFile("model", "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    _enhance(mdfront.load_model("model"))


def _small_zip():
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in (name for name in MEMBERS if name.startswith(("header", "diagonal"))):
            archive.writestr(zipfile.ZipInfo(name), MEMBERS[name], zipfile.ZIP_DEFLATED)
    return data.getvalue()


def _archive():
    with MatrixTable(f"ark:{FILE}") as table:
        for _, matrix in table.records():
            if matrix.shape[1] == 23:
                assert np.isfinite(mdfront.enhance(matrix)).all()


def _wav_archive():
    with AudioTable(f"ark:{FILE}") as table:
        for _, clip in table.records():
            clip.read()


def _range():
    if b"|" not in (text := FILE.read_bytes()):
        load_matrix(_written(b"key " + encode_matrix(NOISY)) + text.decode(errors="replace"))


def _config():
    layout = read_config(FILE).features
    analysis = analyse(AUDIO[:700], layout.mel, layout.raw_energy)
    kind_of(layout).compute(analysis)
    assert np.isfinite(analysis.log_mel).all()


def _lines(*readers):
    def read():
        for reader in readers:
            with suppress(mdfront.InputError):
                reader(str(FILE))

    return read


def _sounds():
    forms = ("WAV", "PCM_16"), ("WAVEX", "FLOAT"), ("FLAC", "PCM_16"), ("NIST", "PCM_16", "BIG")
    return [encoded(AUDIO[:60], *form) for form in forms]


CONFIG = b"""--sample-frequency=16000 # Hz
--frame-length=25
--frame-shift=10
--num-mel-bins=23
--low-freq=20
--high-freq=-400
--window-type=blackman
--blackman-coeff=0.42
--dither=1
--snip-edges=false
--num-ceps=13
--cepstral-lifter=22
--energy-floor=1
"""
ARPA = (
    b"\\data\\\nngram 1=3\nngram 2=1\n\n\\1-grams:\n-99 <s> -0.3\n-0.5 a\n-0.4 </s>\n\\2-grams:\n-0.1 <s> a\n\\end\\\n"
)
SCORES = b"condition utterances words sub del ins wer low high\n5dB 1 2 0 1 0 50.00 0.00 9.00\n"

# name: (a function that gives valid files, a function that reads FILE)
TARGETS = {
    "archive": (
        lambda: [
            b"a " + encode_matrix(rows, *form) + b"b " + encode_matrix(rows[:0])
            for rows, form in (
                (NOISY[:2], ()),
                (NOISY[:2], (True,)),
                (NOISY[:2], (False, True)),
                (NOISY, (False, True)),
            )
        ],
        _archive,
    ),
    "compressed": (
        lambda: [encoded(AUDIO, kind, None) for kind in ("MP3", "OGG", "FLAC", "AIFF", "W64")],
        lambda: [Clip(str(FILE), *span).read() for span in ((), (0.01, 0.05))],
    ),
    "npy": (lambda: [encode_npy([NOISY[:2]], ArrayForm(is_batch=True))], lambda: read_matrices(str(FILE), bool)),
    "range": (lambda: [b":4[2:5,3:9]"], _range),
    "htk": (lambda: [encode_htk(NOISY[:2], 10)], lambda: load_matrix(str(FILE))),
    "config": (lambda: [CONFIG, CONFIG.decode().encode("utf-16")], _config),
    "model": (lambda: [_small_zip(), _gmm(23).encode()], lambda: _enhance(mdfront.load_model(FILE))),
    "model-member": (lambda: [bytes([n]) + data for n, data in enumerate(MEMBERS.values())], _model_member),
    "final.mdl": (
        lambda: [TEXT_MODEL, _binary_model()],
        lambda: _recognise(read_acoustic_model(FILE), read_graph(_written(_graph(b"const"))), SCORERS),
    ),
    "graph": (
        lambda: [_graph(b"const"), _graph(b"vector")],
        lambda: _recognise(read_acoustic_model(_written(TEXT_MODEL)), read_graph(FILE), ["plain"]),
    ),
    "audio": (_sounds, lambda: mdfront.log_mel(Clip(str(FILE)).read()[0])),
    "sphere": (lambda: [shortened(AUDIO[:60]), _sounds()[-1]], lambda: corpus_audio.inspect(FILE, 8000)),
    "wav-archive": (lambda: [b"a " + _sounds()[0] + b"b " + _sounds()[0]], _wav_archive),
    "transcripts": (
        lambda: [
            b'id,file,text\n1,u.wav,"a, b"\n2,v.wav,c\n',
            b"u\t1.5\ta b\nv\t2\tc\n",
            b"1\n00:00:00,000 --> 00:00:01,000\n<i>a</i>\n",
            b"WEBVTT\n\n00:00.000 --> 00:01.000\n \nAnn: a<00:00.500><c> b</c>\n\n00:01.000 --> 00:02.000\nb\nc\n",
            b"0 100 a\n100 200 b\n",
            b"SPEAKER r 1 0.5 1.5 <NA> <NA> a <NA> <NA>\n",
        ],
        _lines(
            read_rttm, read_transcript, *(partial(read_transcripts, names=names) for names in ({}, {"u": "", "v": ""}))
        ),
    ),
    "text": (
        lambda: [
            b"u r 0.5 1.5 0\nv r 0 -1\n",
            b"<eps> 0\na 1\n",
            b"A(2) 0.5 x y\n",
            b">SENTENCE-END\n a\n",
            ARPA,
            SCORES,
        ],
        _lines(
            read_segments,
            read_speakers,
            read_curve,
            read_assignments,
            lexicon.read_symbols,
            lexicon.read_lexicon,
            lexicon.read_word_list,
            lexicon.read_align_lexicon,
            language_models.read_arpa,
            language_models.read_word_pairs,
        ),
    ),
}


def attempt(name, data):
    """Whether the data was accepted. Any exception that escapes is a fault."""
    FILE.write_bytes(data)
    try:
        TARGETS[name][1]()
    except mdfront.InputError:
        return False
    return True
