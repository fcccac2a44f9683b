"""Which layers hold the marks of a random sample."""

from eegviewer.review.review import Review
from eegviewer.review.state import Layer


def sample_fact(layer: int) -> str:
    return f"sample {layer}"


def is_sample(review: Review, layer: Layer) -> bool:
    return bool(review.value(sample_fact(layer.id), None))


def sample_layers(review: Review) -> list[Layer]:
    """Oldest first."""
    return sorted((layer for layer in review.layers if is_sample(review, layer)), key=lambda layer: layer.id)
