"""What clean speech looks like: mixtures, the network, and the model that holds them."""
