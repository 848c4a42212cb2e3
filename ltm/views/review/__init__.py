"""The review pages. `review_pages` is all that an app for `panel serve` needs."""

from ltm.views.review.app import review_pages

__all__ = ["review_pages"]
