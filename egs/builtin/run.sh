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
# Run this with LD_PRELOAD=libtcmalloc_minimal.so.4 if you have it: a step then takes about a fifth less time.
export MALLOC_MMAP_THRESHOLD_=4000000000 MALLOC_TRIM_THRESHOLD_=4000000000 # glibc then reuses the large buffers.

if [ ! -e "$work/gathered" ]; then
  python3 "$here/gather.py" "$data" "$work/corpus"
  touch "$work/gathered"
fi

python3 "$here/train_priors.py" "$work/corpus" "$out"

for name in default causal fast; do
  [ -e "$work/$name.mdf" ] || python3 "$here/train_networks.py" "$name" "$work"
done
[ -e "$work/refiner.mdf" ] || python3 "$here/train_refiner.py" "$work/default.mdf" "$work"

mkdir -p "$out/fast"
cp "$work/default.mdf" "$out/network.mdf"
cp "$work/fast.mdf" "$out/fast/network.mdf"
python3 "$here/shrink.py" "$work/causal.mdf" "$out/causal-network.mdf"
python3 "$here/shrink.py" "$work/refiner.mdf" "$out/refiner.mdf"
