#!/usr/bin/env bash
# Aurora-2 with clean training, as in Gemmeke 2009. This recipe has not met the real discs.
work=work/aurora2
# shellcheck source=egs/common.sh
. "$(dirname "$0")/../common.sh"

prepare() {
  mdfront prepare --jobs "$nj" aurora2 "$corpus" data
  ln -s aurora2/train_clean data/train
}

mix() { for part in a b c; do ln -s "aurora2/test_$part" "data/test_$part"; done; }

train() { train_system main --states 16 --gaussians 3; }

methods() {
  cat <<ROWS
MFCC, no processing | main | |
MFCC, oracle mask, sparse | main | $priors $oracle --imputer sparse |
MFCC, oracle mask, class-conditional | main | | $priors $oracle $published_class_conditional
MFCC, harmonicity mask, sparse | main | $priors --mask harmonicity --imputer sparse |
MFCC, harmonicity mask, class-conditional | main | | $priors --mask harmonicity $published_class_conditional
MFCC, learned | main | --mask learned |
ROWS
}

run_stages
