#!/usr/bin/env bash
# Train the built-in model. Needs mdfront[train].
set -euo pipefail

if [ $# -ne 2 ]; then
  echo "Usage: $0 DATA WORK    DATA holds librispeech, voices, noise and rooms; see docs/model-card.md" >&2
  exit 1
fi
here=$(cd "$(dirname "$0")" && pwd)
data=$1 work=$2 out=$here/../../mdfront/models/builtin

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 # The trainer starts threads of its own.
export MALLOC_MMAP_THRESHOLD_=4000000000 MALLOC_TRIM_THRESHOLD_=4000000000 # glibc then reuses the large buffers.

if [ ! -e "$work/gathered" ]; then
  python3 "$here/gather.py" "$data" "$work/corpus"
  touch "$work/gathered"
fi

python3 "$here/train_priors.py" "$work/corpus" "$out"

round() { # its name, and the round that it starts from
  local start=-
  [ $# -eq 1 ] || start=$work/$2.mdf
  [ -e "$work/$1.mdf" ] || python3 "$here/train_networks.py" "$1" "$work/corpus" "$start" "$work/$1.mdf"
}
round first
round second first
round causal second
round fast second

mkdir -p "$out/fast"
cp "$work/second.mdf" "$out/network.mdf"
cp "$work/causal.mdf" "$out/causal-network.mdf"
cp "$work/fast.mdf" "$out/fast/network.mdf"
