"""Where stations and posts belong, how many units, and who is first due."""
