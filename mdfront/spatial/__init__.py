"""Many microphones to one: dereverberation, the spatial mixture and the beamformer."""
