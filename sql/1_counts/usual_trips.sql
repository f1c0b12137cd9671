-- The counted trips of today's service: the whole trips of the usual days.
select whole_trips.*
from whole_trips
anti join unusual_days on whole_trips.period = unusual_days.period and whole_trips.date = unusual_days.date
