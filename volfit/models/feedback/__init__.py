"""The inverse-gamma feedback model of Golan and Gerig."""

from volfit.models.feedback.model import FeedbackResults, InverseGammaFeedback

__all__ = ["FeedbackResults", "InverseGammaFeedback"]
