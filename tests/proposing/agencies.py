"""Headers of other agencies' exports, as public files and data dictionaries give them, over generated values.

Each column is `header=source`. A source that begins with one of busplan's names may be mapped to that name, and any
other must be left alone. The meanings are model-labelled.
"""

import numpy as np
import polars as pl

from busplan.reading.layouts import COUNTS

HEADERS = {
    "San Francisco, trips": "STOP_SEQ=stop_sequence,STOP_ID=stop_id,STOP_NAME=stop_name,ON=boardings,OFF=alightings,"
    "LOAD=load,MO=date.month,DAY=date.day,YR=date.yy,ROUTE=line,LATITUDE=stop_lat,LONGITUDE=stop_lon,"
    "TRIP_ID=trip_start.hhmm,DIR=direction,VEHNO=vehicle_id,TIMESTOP=stop_time.clock,TIMEDOORCLOSE=stop_time.leaving,"
    "TIMEPULLOUT=stop_time.leaving,TRIPCODE=trip_id.code,TRIPSTOP=stop_name.numbered,DOORDWELL=dwell.clock,"
    "WAITDWELL=dwell.clock",
    "Geneva, trips": "date=date.midnight,routeCode=line,serviceVehicle=block,tripId=trip_id,vehicleId=vehicle_id,"
    "patternId=pattern,tripDirection=direction.letter,tripLength=length,stopSequenceNr=stop_sequence,stopCode=stop_id,"
    "stopLength=distance,stopTimeSchedule=stop_time.planned,stopTimeReal=stop_time,passengerCountTripUp=trip_ons,"
    "passengerCountTripDown=trip_offs,passengerCountStopUp=boardings,passengerCountStopDown=alightings,"
    "passengerLoadStop=load,passengerCountDoor1Up=boardings.front,passengerCountDoor1Down=alightings.front,"
    "passengerCountDoor2Up=boardings.rear,passengerCountDoor2Down=alightings.rear,passengerCountDoor3Up=zero,"
    "passengerCountDoor3Down=zero,isRedirection=flag,isDelocalisation=flag,isRelocalisation=flag",
    "Zurich, trips": "DAte=date.digits,routeId=line,runId=block,tripStart=trip_start.seconds,direction=direction,"
    "stopSequenceNr=stop_sequence,stopId=stop_id,stopNameShort=stop_name.short,stopName=stop_name,"
    "vehicleTypeShort=vehicle_type,vehicleType=vehicle_type,vehicleNumber=vehicle_id,passengersBoardingTrip=trip_ons,"
    "passengersAlightingTrip=trip_offs,passengersDifferenceTrip=zero,passengersBoardingStop=boardings,"
    "passengersAlightingStop=alightings,passengerLoadStop=load",
    "San Diego, timetable": "Schedule Period=season,Day Of Week=filter,Route=line,Route Name=line.name,"
    "Stop ID=stop_id,Stop Sequence=stop_sequence,Stop Name=stop_name,Direction ID=direction,"
    "Direction Label=direction.word,Trip ID=trip_id,Trip Start Time (HHMM)=trip_start.hhmm,Block=block,"
    "Scheduled_Time=stop_time.clock,AVG_Arrival_Time=stop_time.clock,AVG_Depart_Time=stop_time.leaving,"
    "Dwell Time (Decimal Mins.)=dwell,Average On=boardings,Average Off=alightings,Average Load=load,"
    "Interstop Distance=gap",
    "Portland, days": "SUMMARY_BEGIN_DATE=date.first,ROUTE_NUMBER=line,DIRECTION=direction,SERVICE_KEY=filter.letter,"
    "STOP_SEQ=stop_sequence.fifties,LOCATION_ID=stop_id,PUBLIC_LOCATION_DESCRIPTION=stop_name,ONS=boardings,"
    "OFFS=alightings,X_COORD=east,Y_COORD=north",
    "Eugene, log": "stop=stop_id,srv=wkd,date=date.midnight,block=block,trip_end=trip_end.excel,time=stop_time.excel,"
    "route=line,dir=direction.letter,stop_name=stop_name,bus=vehicle_id,odometer=odometer,ons=boardings,"
    "offs=alightings,load=load,longitude=stop_lon,latitude=stop_lat,Season=season,MonthYear=season",
    "Chattanooga, trips": "trip_id=trip_id,arrival_time=stop_time.clock,stop_id=stop_id,stop_sequence=stop_sequence,"
    "stop_lat=stop_lat,stop_lon=stop_lon,route_id=line,direction_id=direction,board_count=boardings,"
    "alight_count=alightings,occupancy=load,direction_desc=direction.word,service_period=wkd,date=date",
    "Seattle 2018, timetable": "Route=line,Dir=direction.word,Trip_ID=trip_id,InOut=direction.letter,"
    "STOP_SEQ=stop_sequence,STOP_ID=stop_id,Period=period,AveOn=boardings,AveOff=alightings,AveLd=load,Obs=samples",
    "A German operator, trips": "SCHEDULE_ID=zero,DATUM=date.dotted,FRT_ID=trip_id,FRT_START=trip_start.seconds,"
    "LINE=line,RICHTUNG=direction,VARIANTE=pattern,UMLAUF=block,LFD_NR=stop_sequence,"
    "SOLL_ABFAHRT_ZEIT_TIME=stop_time.planned,ORT_NR=stop_id,ORT_NAME=stop_name,LON=stop_lon,LAT=stop_lat,X=east,"
    "Y=north,FRT_START_TIME=trip_start,FRT_END_TIME=trip_end,FAHRZEUG=vehicle_id,IST_ANKUNFT_TIME=stop_time,"
    "IST_ABFAHRT_TIME=stop_time,Einsteiger=boardings,Aussteiger=alightings",
    "A German counter, doors": "FAHRZEUG_NR=vehicle_id,DATUM=date.digits,BETRIEBSTAG=wkd,UHRZEIT=stop_time.seconds,"
    "GPS_LON=stop_lon,GPS_LAT=stop_lat,Vehicle type=vehicle_type,Linie=line,Fahrt ID=trip_id,Halt NR=stop_id,"
    "Number of Doors=two,TUER_ID=door,SENSOR_STATUS=flag,EINSTEIGER=boardings,AUSSTEIGER=alightings",
    "Santa Monica, days": "SERVICE_PERIOD=season,SERVICE_DAY=filter,ROUTE_NUMBER=line,ROUTE_NAME=line.name,"
    "DIRECTION_NAME=direction.word,STOP_ID=stop_id,STOP_NAME=stop_name,STOP_LAT=stop_lat,STOP_LON=stop_lon,"
    "AVERAGE_DAILY_BOARDINGS=boardings,AVERAGE_DAILY_ALIGHTINGS=alightings",
    "Austin, trips": "act_trip_start_time=trip_start,actual_sequence=stop_sequence,apc_date_time=stop_time,"
    "block_id=block,bs_id=stop_id,close_date_time=stop_time,current_route_id=line,day_type_vs=two,"
    "direction_code_id=direction,dwell_time=dwell.seconds,ext_trip_id=trip_id,import_error=rare,"
    "import_trip_error=zero,max_load=load,offs=alightings,ons=boardings,open_date_time=stop_time,"
    "quality_indicator=rare,raw_max_load=raw.load,raw_off=raw.offs,raw_on=raw.ons,rev_distance=gap,rev_seconds=delay,"
    "route_id=line,sched_time=stop_time.planned,start_trip_time=trip_start.planned,transit_date_time=date.midnight,"
    "variation=pattern,veh_lat=stop_lat,veh_long=stop_lon,vehicle_id=vehicle_id",
    "Portland's stop events, trips": "service_date=date.sas,vehicle_number=vehicle_id,leave_time=stop_time.seconds,"
    "train=block,route_number=line,direction=direction,service_key=wkd,trip_number=trip_id,"
    "stop_time=stop_time.seconds,arrive_time=stop_time.seconds,dwell=dwell.seconds,location_id=stop_id,door=openings,"
    "lift=rare,ons=boardings,offs=alightings,estimated_load=load,maximum_speed=speed,train_mileage=odometer,"
    "pattern_distance=distance,location_distance=speed,x_coordinate=east,y_coordinate=north,data_source=zero,"
    "schedule_status=rare",
    "New Orleans, trips": "SERIAL_NUMBER=trip_id.serial,SORT_ORDER=stop_sequence.fifties,SURVEY_DATE=date.us,"
    "SERVICE_PERIOD=wkd,TIME_PERIOD=period,TRIP_START_TIME=trip_start.excel,DIRECTION_NAME=direction.word,"
    "ROUTE_NUMBER=line,STOP_ID=stop_id,MAIN_CROSS_STREET=stop_name,SEGMENT_MILES=gap,TIME_SCHEDULED=stop_time.excel,"
    "TIME_ACTUAL_ARRIVE=stop_time.excel,TIME_ACTUAL_DEPART=stop_time.excel,PASSENGERS_ON=boardings,"
    "PASSENGERS_OFF=alightings,PASSENGERS_SPOT=zero",
    "Chicago, trips": "serial_number=trip_id.serial,survey_date=date,pattern_id=pattern,"
    "time_actual_arrive=stop_time.clock,time_actual_depart=stop_time.leaving,passengers_on=boardings,"
    "passengers_in=load,passengers_off=alightings,taroute=line,dir_group=direction,tageoid=stop_id",
    "Oakland, trips": "stop_id=stop_id,stop_name=stop_name,route=line,trip=trip_start.hhmm,stop_seq_id=stop_sequence,"
    "bus=vehicle_id,act_stop_time=stop_time,direction=direction.letter,latitude=stop_lat,longitude=stop_lon,"
    "psgr_on=boardings,psgr_off=alightings,psgr_load=load,val_full=seats,val_overcrowd=seats,num_wc_recs=rare,"
    "num_sp1_recs=rare,num_sp2_recs=rare,dwell_tot_mins=dwell,cars=two",
    "Santiago, trips": "Operador=two,Servicio_transantiago=direction.route,Servicio_usuario=line,Patente=vehicle_id,"
    "Código_parada_transantiago=stop_id.short,Código_parada_usuario=stop_id,Nombre_parada=stop_name,"
    "Hora_inicio_expedición=trip_start,Hora_fin_expedición=trip_end,Cumplimiento=wkd,Secuencia_parada=stop_sequence,"
    "Identificador_expedición_día=trip_id,Distancia_parada_desde_inicio_ruta=distance,Subidas_expandidas=boardings,"
    "Bajadas_expandidas=alightings,Perfil_carga_al_llegar=load.arriving,Capacidad_bus=capacity,Hora_en_parada=stop_time,"
    "Periodo_transantiago_inicio_expedicion=period,Tipo_dia=wkd,Zona_paga=rare,"
    "Número_transacciones_en_parada=raw.ons,Media_hora_de_inicio_expedición=half_hour",
    "Zurich's year, timetable": "Tagtyp_Id=filter.number,Linien_Id=line.id,Linienname=line,Plan_Fahrt_Id=trip_id,"
    "Haltestellen_Id=stop_id,Nach_Hst_Id=next_stop,FZ_AB=stop_time.clock,Anzahl_Messungen=samples,"
    "Einsteiger=boardings,Aussteiger=alightings,Besetzung=load,Tage_DTV=filter.days,ID_Abschnitt=stretch",
}
RAW = {"ons": "boardings", "offs": "alightings", "load": "load"}
RIDERS = pl.col("boardings", "alightings", "load")
ONS, OFFS = pl.col("boardings"), pl.col("alightings")


def export(counted, name):
    """`counted` has the columns of `depot.trips`."""
    table = _shaped(counted.with_columns(day_type=0), name.rpartition(", ")[2], "=filter" in HEADERS[name])
    sources = _sources(np.random.default_rng(0), table.height)
    pairs = (column.split("=") for column in HEADERS[name].split(","))
    return table.select(sources.get(source, pl.col(source)).alias(header) for header, source in pairs)


def faults(name, settings):
    """What a user would have to correct."""
    sources = dict(column.split("=") for column in HEADERS[name].split(","))
    meant = {header: source.partition(".")[0] for header, source in sources.items()}
    counts, shape = settings["counts"], name.rpartition(", ")[2]
    got = {
        ours: [theirs] if isinstance(theirs, str) else theirs for ours, theirs in counts["columns"].items() if theirs
    }
    got |= {"filter": [*counts["filter"]]} if "filter" in counts else {}
    # A trip is as well known by its start, its end or its bus.
    also = {"trip_id": ("trip_start", "trip_end", "vehicle_id", "block"), "stop_id": ("stop_name",)}
    wrong = [f"{ours} = {h}" for ours in got for h in got[ours] if meant[h] not in (ours, *also.get(ours, ()))]
    needed = {*meant.values()} & {*COUNTS.required, "trip_id", "door", "filter", "period", "stop_time"}
    needed |= {"trip_id"} if shape in ("trips", "log", "doors") else set()
    needed |= {"date"} if any(source.startswith("date") for source in sources.values()) and shape != "days" else set()
    needed -= {"period"} if "stop_time" in got else set()
    if any(source in ("stop_time", "trip_start") for source in sources.values()):
        needed -= {"date"}
    kind = {"totals": shape == "days", "door_log": shape == "log"}
    wrong += [f"{key} = {not value}" for key, value in kind.items() if counts.get(key, False) != value]
    return wrong + [f"no {ours}" for ours in sorted(needed - got.keys())]


def _shaped(table, shape, has_day_types):
    """Besides single trips: means by timetabled trip, a mean day's totals, a door log, and a row for each door."""
    if shape == "log":
        return table.filter(ONS + OFFS > 0)
    if shape == "doors":
        front = table.with_columns(ONS - ONS // 3, OFFS // 4, door=1)
        rear = table.with_columns(ONS // 3, OFFS - OFFS // 4, door=2)
        return pl.concat([front, rear]).sort("trip_id", "date", "stop_sequence", "door")
    if shape == "trips":
        return table
    key = ["line", "direction", "stop_sequence", "stop_id", *(["trip_id"] if shape == "timetable" else [])]
    riders = RIDERS.sum() / table["date"].n_unique() if shape == "days" else RIDERS.mean()
    means = table.group_by(key, maintain_order=True).agg(
        riders.round(2), pl.exclude("boardings", "alightings", "load").first()
    )
    weekend = [
        means.with_columns((RIDERS * share).round(2), pl.col("trip_id") + 10**6 * day, day_type=day)
        for day, share in ((1, 0.7), (2, 0.5))
    ]
    return pl.concat([means, *weekend] if has_day_types else [means])


def _sources(rng, height):
    def noise(most):
        return pl.lit(pl.Series(rng.integers(0, most, height)))

    def worded(column, *words):
        return pl.col(column).replace_strict(dict(enumerate(words)))

    day, trip, order = pl.col("date"), ["trip_id", "date"], pl.col("stop_sequence")
    dwell, gap = (ONS + OFFS).ceil().cast(int) * 3 + noise(4), 150 + pl.col("stop_id") % 400
    sources = {}
    for name in ("stop_time", "trip_start", "trip_end"):
        sources |= {
            f"{name}.clock": pl.col(name).dt.strftime("%-H:%M:%S"),
            f"{name}.excel": pl.col(name).dt.strftime("1899-12-31 %H:%M:00"),
            f"{name}.hhmm": pl.col(name).dt.strftime("%-H%M"),
            f"{name}.seconds": (pl.col(name) - day).dt.total_seconds(),
            f"{name}.planned": pl.col(name).dt.truncate("1m") - pl.duration(minutes=1),
            f"{name}.leaving": (pl.col(name) + pl.duration(seconds=dwell)).dt.strftime("%-H:%M:%S"),
        }
    forms = {"month": "%-m", "day": "%-d", "yy": "%y", "digits": "%Y%m%d", "dotted": "%d.%m.%Y", "us": "%-m/%-d/%Y"}
    forms |= {"midnight": "%F 00:00:00", "first": "%Y-%m-01", "sas": "%d%b%Y:00:00:00"}
    texts = {"season": "Fall 2026", "wkd": "Weekday", "zero": 0, "two": 2}
    return sources | {
        **{f"date.{name}": day.dt.strftime(form) for name, form in forms.items()},
        **{name: pl.lit(text) for name, text in texts.items()},
        "line.name": pl.format("Avenue {} to Downtown", "line"),
        "direction.letter": worded("direction", "A", "R"),
        "direction.word": worded("direction", "North", "South"),
        "filter": worded("day_type", "1-Weekday", "2-Saturday", "3-Sunday"),
        "filter.letter": worded("day_type", "W", "S", "U"),
        "period": (pl.col("trip_start").dt.hour() >= 9).replace_strict({False: "AM", True: "MID"}),
        "pattern": pl.struct("line", "direction").rank("dense"),
        "trip_id.code": pl.format("{} _ {}", "vehicle_id", "trip_id"),
        "stop_sequence.fifties": order * 50,
        "stop_name.short": pl.format("S{}", "stop_id"),
        "stop_name.numbered": pl.format("{}_ {}", order + 1000, "stop_name"),
        "stop_id.short": pl.format("T-{}", "stop_id"),
        "trip_id.serial": pl.struct(trip).rank("dense") + 3 * 10**6,
        "line.id": pl.col("line").rank("dense"),
        "direction.route": pl.format("T{} 00{}", "line", worded("direction", "I", "R")),
        "filter.number": pl.col("day_type") + 3,
        "filter.days": worded("day_type", 251, 52, 62),
        "boardings.front": ONS - ONS // 3,
        "boardings.rear": ONS // 3,
        "alightings.front": OFFS // 4,
        "alightings.rear": OFFS - OFFS // 4,
        "trip_ons": ONS.sum().over(trip),
        "trip_offs": OFFS.sum().over(trip),
        "block": pl.format("{}-{}", "line", pl.col("vehicle_id").rank("dense").over("line")),
        "vehicle_type": (pl.col("vehicle_id") % 2).replace_strict({0: "Solo", 1: "Articulated"}),
        "dwell": (dwell / 60).round(2),
        "dwell.seconds": dwell,
        "dwell.clock": pl.format("0:00:{}", dwell.clip(0, 59).cast(str).str.zfill(2)),
        "gap": gap / 1000,
        "distance": gap.cum_sum().over(trip),
        "length": gap.sum().over(trip),
        "odometer": (gap.cum_sum().over("vehicle_id", "date", order_by="stop_time") / 1609).round(2),
        "east": (pl.col("stop_lon") * -80_000).round(1),
        "north": (pl.col("stop_lat") * 17_000).round(1),
        "samples": 3 + pl.col("trip_id") * 7 % 40,
        "flag": (noise(20) == 0).replace_strict({False: "N", True: "Y"}),
        "rare": (noise(40) == 0).cast(int),
        "delay": noise(400) - 100,
        "speed": noise(40),
        "seats": 40 + pl.col("vehicle_id") % 2 * 20,
        "capacity": 90 + pl.col("vehicle_id") % 2 * 60,
        "openings": (ONS > 0).cast(int) + (OFFS > 0).cast(int),
        "load.arriving": pl.col("load") - ONS + OFFS,
        "half_hour": pl.col("trip_start").dt.truncate("30m").dt.strftime("%T"),
        "next_stop": pl.col("stop_id").shift(-1).over(trip),
        "stretch": pl.col("stop_id") * 10**5 + pl.col("stop_id").shift(-1).over(trip),
        **{f"raw.{name}": pl.col(ours) + noise(12) // 11 for name, ours in RAW.items()},
    }
