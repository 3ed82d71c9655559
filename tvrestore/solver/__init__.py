"""The ADM and its X-steps. They know arrays alone; `problem.minimise` is the way in."""
