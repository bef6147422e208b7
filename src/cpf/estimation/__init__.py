"""Learning a model's parameters from data: `cpf.fit` and `cpf.sample_posterior`."""
