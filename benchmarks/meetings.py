"""Print the table of docs/meetings.md: errors of diarisation and of words, where nobody says who speaks when."""

import shutil
from functools import partial

from measure import MDFRONT, bench_parser, bench_tool, print_head, print_row, run

RECORDINGS = {"8 microphones": (), "2 microphones": ("--microphones", "0,4"), "4 recorders": ("--devices",)}


def main() -> None:
    args = bench_parser(__doc__).parse_args()
    round_table = partial(bench_tool, args.shared, "round_table.py")
    print_head("Recording", "Diarisation errors", "Right counts", "Word errors", "With the true turns")
    for title, options in RECORDINGS.items():
        data = args.work / f"round-table-{title.replace(' ', '-')}"
        if not (data / "reference.rttm").exists():
            round_table("make", data, *options)
        words = []
        for name, turns in (("found", "--diarise"), ("true", f"--rttm={data}/reference.rttm")):
            shutil.rmtree(out := data / name, ignore_errors=True)
            run(*MDFRONT, "enhance", "--beamform", turns, "--output=audio", f"scp:{data}/wav.scp", out)
            words.append(round_table("words", data, out / "wav")["all"])
        found = round_table("turns", data, data / "found/rttm")
        print_row(title, found["der"], f"{found['right_counts']} of {found['meetings']}", *words)


if __name__ == "__main__":
    main()
