"""What a job does to one utterance, between a source and a sink."""
