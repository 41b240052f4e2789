"""Pictures of utterances and of word errors, by matplotlib."""
