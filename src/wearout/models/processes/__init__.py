"""Failure processes: what follows a failure when the asset is renewed, repaired minimally or repaired imperfectly."""
