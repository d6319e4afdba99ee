"""What a failure leaves behind: a new part, or one as old as it was."""
