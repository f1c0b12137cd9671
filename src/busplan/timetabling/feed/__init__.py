"""A timetable as a GTFS feed: the study's own with the changes, or a new one.

`changes` finds the feed's trips and days that the plan changes. `day` makes those changes on one kind of day, with
`blocks`. `versions` gathers the days again, and `rows` writes them into the `files`. `added_lines` adds what the feed
lacks. `comparison` shares none of that code, and holds the written feed against today's.
"""

from busplan.timetabling.feed.making import NewFeed, make_feed

__all__ = ["NewFeed", "make_feed"]
