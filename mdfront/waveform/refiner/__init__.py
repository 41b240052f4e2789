"""A small network that turns the gains of mel bands into a filter for each low bin of the audio's spectrum."""
