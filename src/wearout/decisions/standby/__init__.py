"""A duty asset with a cold spare, a repairer and an expert: Abhilasha and Kumar's model, for lives of any family."""
