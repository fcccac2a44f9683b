"""Which layers hold the marks of a random sample."""

from eegviewer.review.review import Review
from eegviewer.review.state import Layer


def sample_fact(layer: int) -> str:
    """Return the key under which a review keeps the sample that a layer's marks belong to."""
    return f"sample {layer}"


def is_sample(review: Review, layer: Layer) -> bool:
    """Return whether a layer holds the marks of a random sample."""
    return bool(review.value(sample_fact(layer.id), None))


def sample_layers(review: Review) -> list[Layer]:
    """Return the layers that hold the marks of samples, oldest first."""
    return sorted((layer for layer in review.layers if is_sample(review, layer)), key=lambda layer: layer.id)
