"""Files: Kaldi tables, configs and data directories; audio; models. No signal processing."""
