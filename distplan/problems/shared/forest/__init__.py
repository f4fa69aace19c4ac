"""Designing trees from many substations: candidate routes, conductor sizing and tree moves."""
