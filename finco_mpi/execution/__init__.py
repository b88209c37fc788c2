"""One run from start to finish, over ranks and across interruptions."""
