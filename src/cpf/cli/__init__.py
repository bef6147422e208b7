"""The ``cpf`` command."""
