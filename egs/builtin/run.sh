#!/usr/bin/env bash
# Make the built-in model. Needs mdfront[train].
set -euo pipefail

usage() {
  cat >&2 <<END
Usage: $0 [--from-scratch] [--steps N] DATA WORK [OUT]

Keeps the shipped default network, teaches the shipped causal and fast networks from it, and trains the rest anew.
DATA holds librispeech, voices, styles, noise and rooms; see docs/model-card.md. The same command resumes from WORK.
OUT is the folder for the model's files (default: mdfront/models/builtin in this checkout).

  --from-scratch  start every network from random weights, the default one too; this takes days
  --steps N       train each network for N steps, to try the recipe out
END
  exit 1
}

form=shipped steps=
while [[ ${1:-} == -* ]]; do
  case $1 in
    --from-scratch) form=scratch ;;
    --steps)
      [[ ${2:-} =~ ^[1-9][0-9]*$ ]] || usage
      steps=$2
      shift
      ;;
    *) usage ;;
  esac
  shift
done
[ $# -eq 2 ] || [ $# -eq 3 ] || usage

here=$(cd "$(dirname "$0")" && pwd)
shipped=$here/../../mdfront/models/builtin
data=$1 work=$2 out=${3:-$shipped}
corpus=$work/corpus
models=$work/from-$form${steps:+-$steps} # A run with other options must not pick up this one's models.

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 # The trainer starts threads of its own.
# Run this with LD_PRELOAD=libtcmalloc_minimal.so.4 if you have it: a step then takes about a fifth less time.
export MALLOC_MMAP_THRESHOLD_=4000000000 MALLOC_TRIM_THRESHOLD_=4000000000 # glibc then reuses the large buffers.

# train NAME SCRIPT ARGUMENTS...: make $models/NAME.mdf, unless an earlier run did.
train() {
  local model=$models/$1.mdf script=$here/$2
  shift 2
  [ -e "$model" ] || python3 "$script" "$@" "$corpus" "$model" ${steps:+--steps "$steps"}
}

if [ $form = scratch ]; then
  echo "Training the default network from random weights, and teaching the causal and fast ones from it."
else
  echo "Keeping the shipped default network, and teaching the shipped causal and fast ones from it."
  echo "Give --from-scratch to start all three from random weights."
fi

if [ ! -e "$work/gathered" ]; then
  python3 "$here/gather.py" "$data" "$corpus"
  touch "$work/gathered"
fi
mkdir -p "$models"
[ -e "$models/priors.mdf" ] || python3 "$here/train_priors.py" "$corpus" "$models"

teacher=$models/default.mdf
if [ $form = scratch ]; then
  train default train_networks.py default
  train causal train_networks.py --teacher "$teacher" causal
  train fast train_networks.py --teacher "$teacher" fast
else
  cp "$shipped/network.mdf" "$teacher"
  train causal train_networks.py --teacher "$teacher" --init "$shipped/causal-network.mdf" causal
  train fast train_networks.py --teacher "$teacher" --init "$shipped/fast/network.mdf" fast
fi
train refiner train_refiner.py "$teacher"

mkdir -p "$out/fast"
cp "$models/priors.mdf" "$out/priors.mdf"
cp "$teacher" "$out/network.mdf"
cp "$models/fast.mdf" "$out/fast/network.mdf"
python3 "$here/shrink.py" "$models/causal.mdf" "$out/causal-network.mdf"
python3 "$here/shrink.py" "$models/refiner.mdf" "$out/refiner.mdf"
echo "The model is in $out."
