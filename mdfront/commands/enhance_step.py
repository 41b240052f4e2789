"""The step of a Kaldi recipe that enhances a data directory in many jobs."""

import itertools
import logging
import re
import shutil
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mdfront import __version__
from mdfront.commands.steps import check_folders, copy_of, in_place_of, input_flags, report_warnings, write_copy
from mdfront.errors import InputError
from mdfront.flags.declaring import converted, spelled
from mdfront.flags.enhancing import EnhanceFlags
from mdfront.flags.steps import EnhanceStepFlags
from mdfront.io.audio.clips import Clip
from mdfront.io.audio.microphones import microphones_beside
from mdfront.io.inputs import real_path
from mdfront.io.kaldi.data_dir import DataDir
from mdfront.io.kaldi.mark import AUDIO_FOLDER
from mdfront.io.kaldi.mark import MARK as ENHANCED_BY
from mdfront.io.outputs import Outputs
from mdfront.io.resuming import exclusive, fingerprint
from mdfront.io.rttm import as_segments, format_rttm, read_rttm, turns_in
from mdfront.io.text import format_keyed, read_keyed, to_bytes
from mdfront.jobs.launcher import MDFRONT, Launcher, why_failed
from mdfront.jobs.pool import even_shares
from mdfront.methods.importing import source_files

log = logging.getLogger(__name__)

MARK = ".mdfront"  # A data directory with this file is the step's own, and may be written again.
_LEAST_SHARE = 0.95  # of the utterances; with fewer, Kaldi's feature steps fail too
_STALE = ("cmvn.scp", "vad.scp", "conf", "frame_shift", "rttm", ENHANCED_BY, *DataDir.NAMES)
_LOG_FOLDER = re.compile(r"make_(mfcc|fbank|plp|hires)\w*|log")
_FEATURE_FOLDER = re.compile(r"(mfcc|fbank|plp)\w*")


def _check_destination(flags: EnhanceStepFlags) -> None:
    out = Path(flags.out)
    if (out / MARK).exists():
        return
    if any((out / name).exists() for name in _STALE):
        raise InputError(f"{out} is a data directory that this step did not make. Remove it, or name a new one")
    for_logs = any(map(_LOG_FOLDER.fullmatch, out.parts[-2:])) or any(out.glob("make_*.log"))
    last_for_features = flags.log_dir and _FEATURE_FOLDER.fullmatch(flags.log_dir.name)
    if not flags.feat_dir and (for_logs or (last_for_features and "exp" in out.parts)):
        raise InputError(
            f"{out} looks like a folder for logs. Unlike make_mfcc.sh, this step makes a new data directory: "
            f"give {flags.input} {flags.input}_enhanced LOG-DIR FEAT-DIR"
        )


def _job_flags(flags: EnhanceStepFlags) -> EnhanceFlags:
    """Return the flags of the `mdfront enhance` that each job runs, but for its input and output."""
    job = converted(flags, EnhanceFlags, input="", out="", print_args=True)
    if flags.output == "audio":
        if flags.fbank_config or flags.cepstral_config:
            raise InputError("--output audio makes no features. Give their config to Kaldi's own step afterwards")
        return replace(job, bits=16, compress=False)  # Kaldi reads no other bits.
    configs, input_type = input_flags(flags)
    kind = "plp" if flags.plp_config else "mfcc" if flags.mfcc_config else "fbank" if flags.fbank_config else None
    job = replace(job, config=configs, input_type=input_type)
    return replace(job, mfcc_config=flags.cepstral_config, output=flags.output or kind)


def _keys(data: DataDir, from_audio: bool, whole_recordings: bool) -> list[str]:
    """List the utterances, or the recordings if those are enhanced whole."""
    name = "segments" if "segments" in data.tables else "wav.scp"
    if "feats.scp" in data.tables and not from_audio:
        name = "feats.scp"
    data.check_utterances(set(data.tables.get(name, {})), str(data.folder / name))
    name = "wav.scp" if whole_recordings else name
    if not data.tables.get(name):
        raise InputError(f"{data.folder / name} lists no utterance. Check the data directory")
    return sorted(data.tables[name], key=to_bytes)


def _is_one_microphone(location: str) -> bool:
    with suppress(InputError):  # A job will name the utterances that cannot be read.
        return len(microphones_beside(location)) == 1 and Clip(location).form().channels == 1
    return False


def _require_array(data: DataDir) -> None:
    """Refuse to beamform where no recording has two microphones, as a recipe would go on with the one."""
    locations = list(data.tables.get("wav.scp", {}).values())
    if locations and all(map(_is_one_microphone, locations)):
        raise InputError(
            f"every recording of {data.folder} has one channel, so there is nothing to beamform. "
            f"Put the other microphones' files beside that of '{locations[0]}', or leave out --beamform"
        )


def _by_recording(data: DataDir, keys: list[str], jobs: int) -> list[list[str]]:
    """Give each recording to one job, which then decodes it once and knows all of its talkers."""
    segments, groups = data.tables.get("segments", {}), defaultdict(list)
    for key in keys:
        groups[segments.get(key, key).split()[0]].append(key)
    return [list(itertools.chain(*share)) for share in even_shares(list(groups.values()), jobs)]


class _Share:
    """One job. Its folder is named for all that it reads, so a result that is there is a current one."""

    def __init__(self, data: DataDir, keys: list[str], work: Path, settings: object, job: EnhanceFlags) -> None:
        self.original, self.job, self.table = data.folder, job, "wav.scp" if job.output == "audio" else "feats.scp"
        if job.output == "audio" and not job.beamform:
            tables = {"wav.scp": {key: data.tables["wav.scp"][key] for key in keys}}
            self.files = {"wav.scp": format_keyed(tables["wav.scp"])}
        else:
            tables, self.files = data.subset(keys, features=True), copy_of(data, keys)
        locations = [location for name in ("feats.scp", "wav.scp") for location in tables.get(name, {}).values()]
        if job.beamform:
            locations = [file for listed in tables.get("wav.scp", {}).values() for file in microphones_beside(listed)]
        self.folder = work / fingerprint((settings, self.files), locations)
        self.input, self.result = self.folder / "input", self.folder / "result"

    def command(self) -> list[str]:
        """Write the job's input, and return its command."""
        shutil.rmtree(self.folder, ignore_errors=True)  # with any draft that a killed job left
        write_copy(self.input, self.files)
        flags = replace(self.job, input=str(self.input), out=str(self.result))
        return [*in_place_of(self.original, self.input), *MDFRONT, "enhance", *spelled(flags)]

    def is_done(self) -> bool:
        has_data = (self.result / "feats.ark").is_file() or (self.result / AUDIO_FOLDER).is_dir()
        return has_data and (self.result / self.table).is_file()


def _run_missing(shares: list[_Share], launcher: Launcher, log_dir: Path, name: str) -> None:
    missing = [share for share in shares if not share.is_done()]
    if len(missing) < len(shares):
        log.info("%d of %d jobs are done already", len(shares) - len(missing), len(shares))
        name += "_rerun"
    if not missing:
        return
    succeeded, logs = launcher.run([share.command() for share in missing], log_dir, name)
    if failed := [path for share, path in zip(missing, logs, strict=True) if not share.is_done()]:
        raise InputError(
            f"{len(failed)} of {len(shares)} jobs failed, and a rerun does only those: {why_failed(failed[0])}"
        )
    if not succeeded:
        raise InputError(f"'{launcher.cmd}' failed, though every job finished. See {log_dir}, and run the step again")
    report_warnings(logs)


def _joined(shares: list[_Share], name: str) -> dict[str, str]:
    return {key: value for share in shares for key, value in read_keyed(share.result / name).items()}


def _require_most(data: DataDir, done: int, listed: int) -> None:
    wanted = len(data.speakers or ()) or listed
    if done < _LEAST_SHARE * wanted:
        raise InputError(f"only {done} of the {wanted} utterances of {data.folder} were enhanced. See the logs")
    if done < wanted:
        log.warning("%d of the %d utterances were not enhanced, and are left out", wanted - done, wanted)


def _gathered_audio(data: DataDir, shares: list[_Share]) -> tuple[list[str], dict[str, bytes]]:
    """Return the utterances, and the files of the new data directory. Its segments hold, as no length has changed."""
    paths = _joined(shares, "wav.scp")
    keys = list(paths)
    if "segments" in data.tables:
        keys = [key for key, line in data.tables["segments"].items() if line.split()[0] in paths]
    files = data.files(keys)
    kept = data.subset(keys)["wav.scp"]
    del files["wav.scp"]  # It is to come last.
    return keys, files | {"wav.scp": format_keyed({name: paths[name] for name in kept})}


def _gathered_beams(data: DataDir, shares: list[_Share]) -> tuple[list[str], dict[str, bytes]]:
    """Return the same where each utterance has its own talker alone, in a recording or on a track."""
    names = [name for name in ("segments", "reco2file_and_channel", "wav.scp") if (shares[0].result / name).is_file()]
    tables = {name: _joined(shares, name) for name in names}
    keys = list(tables[names[0]])
    return keys, data.recut_files(keys, tables)


def _gathered_features(data: DataDir, shares: list[_Share]) -> tuple[list[str], dict[str, bytes]]:
    """Return the utterances, and the files of the new data directory, with feats.scp last."""
    configs = [{f"conf/{path.name}": path.read_bytes() for path in share.result.glob("conf/*")} for share in shares]
    if any(files != configs[0] for files in configs):
        raise InputError(f"the jobs found different rates or widths in {data.folder}. Give --fbank-config")
    tables = {name: _joined(shares, name) for name in ("utt2dur", "utt2num_frames", "feats.scp")}
    keys = list(tables["feats.scp"])
    files = configs[0] | {"frame_shift": (shares[0].result / "frame_shift").read_bytes()} | data.files(keys)
    return keys, files | {name: format_keyed(table) for name, table in tables.items()}


def _gathered_turns(data: DataDir, shares: list[_Share]) -> dict[str, bytes]:
    """Return the file of the turns that the jobs found, and make those the utterances where there were no segments."""
    turns = {name: spoken for share in shares for name, spoken in read_rttm(share.result / "rttm").items()}
    if "segments" not in data.tables:
        data.cut_into(*as_segments(turns))
    return {"rttm": format_rttm(turns)}


def _tidy(work: Path, shares: list[_Share]) -> None:
    """Remove what failed runs left. Finished results stay: .backup and copied directories may point to them."""
    older = set(work.iterdir()) - {share.folder for share in shares}
    kept = {folder for folder in older if (folder / "result").is_dir()}
    for folder in older - kept:
        shutil.rmtree(folder, ignore_errors=True)
    if kept:
        log.info("%s also holds %d jobs of earlier runs, which copied directories may still use", work, len(kept))


def _publish(out: Path, files: dict[str, bytes]) -> None:
    """Write the data directory, and move the last run's to .backup. feats.scp goes first, and comes last."""
    if old := [path for path in dict.fromkeys(out / name for name in ("feats.scp", *_STALE)) if path.exists()]:
        shutil.rmtree(out / ".backup", ignore_errors=True)
        (out / ".backup").mkdir()
        for path in old:
            path.rename(out / ".backup" / path.name)
    for split in out.glob("split[0-9]*"):
        shutil.rmtree(split)
    if any(name.startswith("conf/") for name in files):
        (out / "conf").mkdir()
    with Outputs() as outputs:
        for name, data in files.items():
            outputs.write(out / name, data)


def enhance_step(flags: EnhanceStepFlags) -> None:
    """Enhance a data directory in parallel jobs, and publish the new one."""
    launcher, out, to_audio = Launcher(flags.cmd), Path(flags.out), flags.output == "audio"
    log_dir, feat_dir = flags.log_dir or out / "log", flags.feat_dir or out / "data"
    check_folders(Path(flags.input), out, log_dir, feat_dir)
    _check_destination(flags)
    data, job = DataDir(Path(flags.input), features=True), _job_flags(flags)
    data.check_segments()
    if flags.rttm and "segments" not in data.tables:
        data.cut_into(*as_segments(turns_in(data.tables.get("wav.scp", {}), read_rttm(flags.rttm), flags.rttm)))
    keys = _keys(data, to_audio or job.beamform or job.input_type == "audio", to_audio and not job.beamform)
    if job.beamform:
        _require_array(data)
    words = spelled(job)
    named = [location for word in words for location in (f"{word} |", word.partition("=")[2])]  # in a pipe, or whole
    settings = fingerprint((__version__, words), named + source_files(job.mask, job.imputer))
    work = real_path(feat_dir) / f"enhanced_{real_path(out).name}.{fingerprint(real_path(out))[:10]}"
    split = _by_recording(data, keys, flags.nj) if job.beamform else even_shares(keys, flags.nj)
    shares = [_Share(data, share, work, settings, job) for share in split]
    gather = _gathered_features if not to_audio else _gathered_beams if job.beamform else _gathered_audio
    with exclusive(out):
        (out / MARK).touch()
        _run_missing(shares, launcher, log_dir, f"enhance_{real_path(out).name}")
        turns = _gathered_turns(data, shares) if flags.diarise else {}
        done, files = gather(data, shares)
        _require_most(data, len(done), len(keys))
        _publish(out, {ENHANCED_BY: (shares[0].result / ENHANCED_BY).read_bytes()} | turns | files)
        _tidy(work, shares)
    following = "Kaldi's step for features on" if to_audio else "steps/compute_cmvn_stats.sh"
    log.info("enhanced %d utterances. Before decoding, run %s %s", len(done), following, out)
