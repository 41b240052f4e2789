"""Small corpora in the layouts of the real discs. The speech is real: FSDD's digits, joined into strings."""

import io
import itertools
from collections import defaultdict

import numpy as np
import scipy.io
import soundfile
from scipy.signal import resample_poly

WORDS = {"1": "ONE", "2": "TWO", "z": "ZERO"}
SPELLINGS = {"ONE": "W AH1 N", "TWO": "T UW1", "ZERO": "Z IH1 R OW0"}
TRAIN = ["".join(digits) for count in (1, 2, 3) for digits in itertools.permutations(WORDS, count)]
TEST = ["12z", "z21"]
ARPA = "\\data\\\nngram 1=5\n\n\\1-grams:\n-99 <s>\n-0.6 </s>\n-0.6 ONE\n-0.6 TWO\n-0.6 ZERO\n\n\\end\\\n"


def spelt(digits):
    return " ".join(WORDS[digit] for digit in digits)


class Disc:
    """Writes files below a folder. `upper` gives the names of an old CD, and its CRLF."""

    def __init__(self, shared, folder, upper=False):
        self.folder, self.upper, self.rng, self.takes = folder, upper, np.random.default_rng(0), defaultdict(list)
        voice = soundfile.read(shared / "data/fsdd/jackson.flac")[0]
        for key, speaker, start, end in map(str.split, (shared / "data/fsdd/segments").read_text().splitlines()):
            _, digit, index = key.split("-")
            if speaker == "jackson" and int(index) >= 5:
                self.takes[digit.replace("0", "z")].append(voice[round(8000 * float(start)) : round(8000 * float(end))])

    def write(self, name, data):
        path = self.folder / (name.upper() if self.upper else name)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            file.write(data.replace("\n", "\r\n" if self.upper else "\n").encode() if isinstance(data, str) else data)

    def speech(self, digits, rate):
        takes = [self.takes[digit][self.rng.integers(45)] for digit in digits]
        string = resample_poly(np.pad(np.concatenate([np.pad(take, 300) for take in takes]), 1600), rate, 8000)
        return self.noisy(string / 2, 45)

    def noisy(self, samples, snr):
        return samples + self.rng.normal(0, samples.std() / 10 ** (snr / 20), len(samples))

    def audio(self, name, samples, rate, form):
        big = {"endian": "BIG"} if form in ("RAW", "NIST") else {}
        soundfile.write(data := io.BytesIO(), samples, rate, "PCM_16", format=form, **big)
        self.write(name, data.getvalue())

    def say(self, name, digits, rate=16000, form="NIST"):
        self.audio(name, self.speech(digits, rate), rate, form)


def tidigits(disc):
    for (part, strings), group in itertools.product((("train", TRAIN), ("test", TEST)), ("man", "woman")):
        for digits in strings:
            disc.say(f"data/adults/{part}/{group}/a{part[1]}/{digits}a.wav", digits, 20000)


def aurora2(disc):
    def conditions(folder, name, clean, number, snrs):
        disc.audio(f"{folder}/clean{number}/{name}", clean, 8000, "RAW")
        for snr in snrs:
            disc.audio(f"{folder}/N{number}_SNR{snr}/{name}", disc.noisy(clean, snr), 8000, "RAW")

    for n, (speaker, digits) in enumerate(itertools.product(("FAB", "MCD"), TRAIN)):
        name, clean = f"{speaker}_{digits.upper()}A.08", disc.speech(digits, 8000)
        disc.audio(f"train/clean/{name}", clean, 8000, "RAW")
        if n < 4:
            conditions("train/multi", name, clean, n + 1, (20, 15, 10, 5))
    for part, noises in (("testa", 4), ("testb", 4), ("testc", 2)):
        for number in range(1, noises + 1):
            conditions(part, "MEF_12ZB.08", disc.speech("12z", 8000), number, (20, 15, 10, 5, 0, -5))


def _wsj_set(disc, index, folder, speaker, strings, suffix=".wv1"):
    disc.write(index, ";; a comment\n")
    for n, digits in enumerate(strings, 1):
        name = f"{speaker}c02{n:02}"
        disc.say(f"11-1.1/{folder}/{speaker}/{name}.wv1", digits)
        disc.write(index, f"11_1_1: {folder}/{speaker}/{name}{suffix}\n")
        disc.write(f"11-4.1/wsj0/dots/{name[:6]}00.dot", f"[lip_smack] {spelt(digits).lower()} [<door] ({name})\n")


def wsj(disc, second=True):
    doc = "11-13.1/wsj0/doc"
    for speaker, strings in (("01i", TRAIN), ("01j", TRAIN), ("401", TEST)):
        _wsj_set(disc, f"{doc}/indices/train/tr_s_wv1.ndx", "wsj0/si_tr_s", speaker, strings)
    for speaker, size in (("440", "05"), ("441", "20")):
        _wsj_set(disc, f"{doc}/indices/test/nvp/si_et_{size}.ndx", f"wsj0/si_et_{size}", speaker, TEST, suffix="")
    disc.write(f"{doc}/spkrinfo.txt", "; speakers\n--------\n01i F 1\n440 M 2\n")
    disc.write(f"{doc}/lng_modl/base_lm/bcb05cnp.z", ARPA)
    disc.write("cmudict", ";;; a comment\n" + "".join(f"{word}  {phones}\n" for word, phones in SPELLINGS.items()))
    for n, index in enumerate(("si_tr_s", "h1_p0", "h2_p0", "wsj1/eval/h1_p0", "wsj1/eval/h2_p0") if second else ()):
        _wsj_set(disc, f"13-34.1/wsj1/doc/indices/{index}.ndx", "wsj1/speech", f"4k{n}", TEST)


def aurora4(disc):
    wsj(disc, second=False)

    def listed(name, path, samples):
        disc.audio(f"aurora4/{path}", samples, 16000, "RAW")
        disc.write(f"aurora4/lists/{name}_16k.list", f"{path}\n")

    for speaker, (n, digits) in itertools.product(("01i", "01j"), enumerate(TRAIN, 1)):
        clean, name = disc.speech(digits, 16000), f"{speaker}_16k/{speaker}c02{n:02}"
        listed("training_clean_sennh", f"train_clean/{name}.wv1", clean)
        listed("training_multicondition", f"train_multi/{name}.wv{1 + n % 2}", disc.noisy(clean, 15))
    clean, noises = disc.speech(TEST[0], 16000), ("clean", "car", "babble", "restaurant", "street", "airport", "train")
    for n, (microphone, noise) in enumerate(itertools.product(("wv1", "wv2"), noises), 1):
        samples = clean if noise == "clean" else disc.noisy(clean, 10)
        listed(f"test{n:02}_0330", f"test_{noise}_{microphone}/440_16k/440c0201.{microphone}", samples)


def rm(disc):
    first, second = "rm_comp/rm1_audio1/rm1", "rm_comp/rm1_audio2/2_4_2"
    disc.write(f"{first}/doc/al_sents.snr", "; prompts\n")
    for n, digits in enumerate(TRAIN):
        disc.write(f"{first}/doc/al_sents.snr", f"{spelt(digits)} (SR{n:03})\n")
    sets = [
        ("train/72_indtr", first, "ind_trn/adg0_4", 0),
        ("train/37_indtr", f"{second}/rm1", "ind/dev_aug/bef0_3", 0),
    ]
    sets += [(f"tests/{n}_x/{n}_indtst", f"{second}/rm1", f"ind/eval{n}/cmr0_2", 14) for n in (1, 2, 4, 5, 6, 7)]
    for index, root, folder, start in sets:
        disc.write(f"{second}/rm1/doc/{index}.ndx", f"; files\n/rm1/{folder}/sa1.sph\n")
        for n in range(start, len(TRAIN)):
            disc.say(f"{root}/{folder}/sr{n:03}.wav", TRAIN[n])
            disc.write(f"{second}/rm1/doc/{index}.ndx", f"/rm1/{folder}/sr{n:03}.sph\n")
    words = ["SENTENCE-END", *SPELLINGS]
    disc.write(
        f"{first}/doc/wp_gram.txt", "/* pairs */\n" + "".join(f">{w}\n " + "\n ".join(words) + "\n" for w in words)
    )
    lexicon = "".join(f"{word} {phones.replace('1', '+1').replace('0', '')}\n" for word, phones in SPELLINGS.items())
    disc.write(f"{second}/score/src/rdev/pcdsril.txt", "* A lexicon\n" + lexicon.lower())


def mc_wsj_av(disc):
    disc.write("data/mlf/WSJ.mlf", "#!MLF!#\n")
    for speaker in ("T7", "T21"):
        disc.write("data/mlf/WSJ.mlf", f'"*/{speaker}c0206.lab"\n"ONE\nA.\nB\n.\n')
        for channel in (1, 2):
            name = f"data/audio/stat/{speaker}/array1/5k/AMI_WSJ21-Array1-{channel}_{speaker}c0206.flac"
            disc.say(name, "1", form="FLAC")


def noisex92(disc):
    scipy.io.savemat(data := io.BytesIO(), {"factory1": disc.rng.normal(0, 3000, (40000, 1)).round()})
    disc.write("factoryfloor1.mat", data.getvalue())
    soundfile.write(data := io.BytesIO(), disc.rng.normal(0, 0.1, 16000), 8000, "PCM_U8", format="WAV")
    disc.write("leopard.wav", data.getvalue())


def an4(disc):
    for part, folder, strings in (("train", "an4_clstk", TRAIN), ("test", "an4test_clstk", TEST)):
        for speaker, (n, digits) in itertools.product((f"f{part}", f"m{part}"), enumerate(strings)):
            disc.say(f"wav/{folder}/{speaker}/an{n}-{speaker}-b.sph", digits)
            disc.write(f"etc/an4_{part}.fileids", f"{folder}/{speaker}/an{n}-{speaker}-b\n")
            text = f"<s> {spelt(digits)} </s>" if part == "train" else spelt(digits)
            disc.write(f"etc/an4_{part}.transcription", f"{text} (an{n}-{speaker}-b)\n")
    disc.write("etc/an4.dic", "".join(f"{word} {phones}\n" for word, phones in SPELLINGS.items()))
    disc.write("etc/an4.ug.lm", ARPA)


def fsdd(disc):
    for digit, index in itertools.product(WORDS, range(3, 25)):
        disc.audio(f"recordings/{digit.replace('z', '0')}_jackson_{index}.wav", disc.takes[digit][index], 8000, "WAV")
