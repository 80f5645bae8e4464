"""The bare response, and the model of one q from which the Dyson equations give every method."""
