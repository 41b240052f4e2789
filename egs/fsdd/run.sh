#!/usr/bin/env bash
# Strings of FSDD's digits in noise: Josifovski's comparison, then Gemmeke's.
# CORPUS is where it is, or where to download it.
work=work/fsdd snrs=clean,20,15,10,5,0,-5
# shellcheck source=egs/common.sh
. "$(dirname "$0")/../common.sh"

prepare() {
  prepare_free fsdd
  "$python" "$egs/fsdd/strings.py" data/fsdd/train data/train
  "$python" "$egs/fsdd/strings.py" data/fsdd/test data/strings
}

mix() { mix_noises data/strings data/test; }

train() {
  train_system spectral --type fbank --deltas 0 --config "$egs/auditory.conf" --sample-frequency 8000
  train_system main
}

methods() {
  spectral_methods
  cat <<ROWS
MFCC, no processing | main | |
MFCC, oracle mask, sparse | main | $priors $oracle --imputer sparse |
MFCC, oracle mask, class-conditional | main | | $priors $oracle $published_class_conditional
MFCC, oracle mask, class-conditional, tuned | main | | $priors $oracle --scorer class-conditional
MFCC, harmonicity mask, sparse | main | $priors --mask harmonicity --imputer sparse |
MFCC, harmonicity mask, class-conditional | main | | $priors --mask harmonicity $published_class_conditional
MFCC, learned | main | --mask learned |
ROWS
}

run_stages
