#!/usr/bin/env bash
# Train the built-in model. Needs Debian (for apt-get download), ffmpeg, and mdfront[train].
set -euo pipefail

if [ $# -ne 2 ]; then
  echo "Usage: $0 DATA WORK    DATA holds librispeech/train and noise/train; see docs/model-card.md" >&2
  exit 1
fi
here=$(cd "$(dirname "$0")" && pwd)
data=$1 work=$2 out=$here/../../mdfront/models/builtin

if [ ! -e "$work/gathered" ]; then
  mkdir -p "$work/debs" "$work/packages"
  (cd "$work/debs" && apt-get download asterisk-core-sounds-{en,es,fr,it,ru}-g722 \
    klettres-data ktuberling-data hyperrogue-music singularity-music)
  for package in "$work"/debs/*.deb; do dpkg -x "$package" "$work/packages"; done
  python3 "$here/gather.py" "$data" "$work/packages" "$work/corpus"
  touch "$work/gathered"
fi

python3 "$here/train_priors.py" "$work/corpus" "$out"
python3 "$here/train_networks.py" network "$work/corpus" "$out"
python3 "$here/train_networks.py" causal-network "$work/corpus" "$out"
