"""The flags of the commands that measure and show what enhancing does."""

from pathlib import Path

from mdfront.flags.declaring import REQUIRED, Flags, argument, flag, like
from mdfront.flags.inputs import ARRAYS, InputFlags
from mdfront.flags.methods import EnhancerFlags


class EvaluateFlags(Flags):
    """Compare masks with the oracle, and log-mels with clean ones.

    Prints one figure on each line. Percentages are of all cells; errors are in nats. The two costs are
    Cerisara's experiments, which write FEATS for a recogniser.

    examples:
      mdfront evaluate --speech scp:speech.scp scp:enhanced.scp
      mdfront evaluate --speech scp:speech.scp --noise scp:noise.scp --mask-in ark:masks.ark
    """

    RUN = "commands.evaluate:evaluate"

    speech: str = flag(REQUIRED, "log-mels of the clean speech", "RSPEC")
    features: str | None = argument("FEATS", "an rspecifier of log-mels to judge", None)
    mask_in: str | None = flag(None, "masks to judge; a cell is reliable from 0.5", "RSPEC")
    noise: str | None = flag(None, "log-mels of the noise alone, for the oracle", "RSPEC")
    noisy: str | None = flag(None, "log-mels of the mixture: a baseline, and the oracle without --noise", "RSPEC")
    threshold: float | None = flag(None, "the oracle's (default: -5)", "DB")
    cost_of_imputing: str | None = flag(None, "write FEATS with clean values in the reliable cells", "WSPEC")
    cost_of_noise: str | None = flag(None, "write FEATS with clean values in the unreliable cells", "WSPEC")
    skip_bad: bool = like(InputFlags, "skip_bad")


class PlotFlags(EnhancerFlags):
    """Draw what enhancement does to an utterance, or word errors against SNR.

    examples:
      mdfront plot noisy.wav picture.png
      mdfront plot --utterance utt1 --compare learned --compare snr+cluster data/test picture.svg
      mdfront plot --word-errors noisy.score enhanced.score errors.pdf
    """

    RUN, WITHOUT = "commands.plot:plot", ("jobs",)

    more_inputs: tuple[str, ...] = argument("IN", "more tables, for --word-errors", ())
    out: str = argument("OUT", "a .png, .svg or .pdf file")
    utterance: str | None = flag(None, "which to draw (default: the first)", "KEY")
    compare: tuple[str, ...] = flag((), "give once for each column", "MASK[+IMPUTER]")
    clean: str | None = flag(None, "log-mels or audio of the clean speech, to compare (default: --speech)", "RSPEC")
    word_errors: bool = flag(False, "the inputs are tables from mdfront score, with conditions such as 5dB")


class ReportFlags(EnhancerFlags):
    """Write one HTML page of a run: its summary, and the worst utterances to see and hear.

    Give it the input and the options that mdfront enhance had. The worst utterances have the most word
    errors if --after is given, else the largest error against --clean, else the most unreliable cells.

    examples:
      mdfront report data/test report.html
      mdfront report --before noisy.txt --after enhanced.txt data/test report.html
    """

    RUN, WITHOUT = "commands.report:write_report", ARRAYS

    out: str = argument("OUT", "the page to write")
    worst: int = flag(8, "how many utterances to show", within=(1, 100))
    text: str | None = flag(None, "the transcripts; a data directory brings its own", "FILE")
    before: str | None = flag(None, "a recogniser's words for the noisy input", "FILE")
    after: str | None = flag(None, "its words after enhancement", "FILE")
    clean: str | None = like(PlotFlags, "clean")


class ScoreFlags(Flags):
    """Count word errors.

    wer is in percent; low and high are its 95% bootstrap interval.

    example:
      mdfront score --conditions utt2cond data/test hyp.txt
    """

    RUN = "commands.score:score"

    reference: str = argument(
        "REFERENCE", "a Kaldi text file, CSV or TSV, a data directory, or a folder of transcripts"
    )
    hypotheses: str = argument("HYPOTHESES", "likewise")
    conditions: str | None = flag(None, "lines of an utterance and its conditions, such as: utt1 babble 5dB", "FILE")
    allow_missing: bool = flag(False, "count the words of an utterance without a hypothesis as deleted")
    normalise: bool = flag(False, "count no errors for case, punctuation, tags, and English numbers and spellings")
    language: str | None = flag(None, "normalise for this language (default: English if it looks so)", "CODE")
    text_column: str | None = flag(
        None, "the heading or the number, from 1, of a table's column of words (default: by its header)", "NAME"
    )


class TranscriberFlags(Flags):
    TITLE = "your recogniser: one of five"

    hugging_face: str | None = flag(None, "a model's name on Hugging Face, or its folder", "NAME")
    faster_whisper: str | None = flag(None, "a Whisper that was converted for faster-whisper", "DIR")
    command: str | None = flag(None, "prints the words of a WAV file, whose name replaces {} or comes last", "TEXT")
    batch_command: str | None = flag(
        None, "is given many WAV files; prints a line for each, or writes NAME.txt into {dir}", "TEXT"
    )
    gmm: str | None = flag(None, "a Kaldi system's final.mdl", "FILE")
    graph: str | None = flag(None, "its HCLG.fst", "FILE")
    words: str | None = flag(None, "its words.txt", "FILE")
    mfcc_config: str | None = flag(None, "its MFCCs, as for mdfront decode", "FILE")


class TuneFlags(TranscriberFlags):
    """Find out whether mdfront helps your recogniser on your speech, and with which flags.

    examples:
      mdfront tune --hugging-face openai/whisper-tiny --language en data/test
      mdfront tune --command 'my-recogniser --wav {}' --text transcripts.txt recordings/
      mdfront tune --gmm tri1/final.mdl --graph graph/HCLG.fst --words graph/words.txt data/test
    """

    RUN = "commands.tune.run:tune"

    input: str = argument("DATA", "a data directory, a table of audio, or a folder of recordings with transcripts")
    text: str | None = flag(None, "Kaldi's text, or CSV or TSV; a data directory brings its own", "FILE")
    text_column: str | None = like(ScoreFlags, "text_column")
    language: str | None = flag(
        None, "of the speech, for the scoring and Whisper (default: English if it looks so; Whisper finds out)", "CODE"
    )
    channel: int | None = like(InputFlags, "channel")
    model: str | None = flag(None, "the mdfront model to try (default: built in)", "FILE")
    work: Path = flag(Path(".mdfront-tune"), "keeps the transcripts, so that a rerun goes on from there", "DIR")
    skip_bad: bool = like(InputFlags, "skip_bad")
