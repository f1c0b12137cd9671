"""The words of column names, by the idea that they stand for.

Stems are enough, since `names` finds them within longer words. Each entry goes from English, through the Romance,
Germanic, Slavic and other languages of Europe, to Turkish and Asian ones. A word may stand for several ideas.
"""

WORDS = {
    "line": "line route rte rt ln linea linha ligne linia ruta rota servicio linie lijn linje linja linka liin vonal "
    "viszonylat marsrut маршрут линия γραμμη hat hatti trayek rute tuyen 线路 路線 系統 노선",
    "direction": "direction dir bound inbound outbound inbd outbd io headsign sentido sens direccion direzione verso "
    "richtung richting riktning retning suunta kierunek smer irany направлен κατευθυνση yon yonu arah 方向 上下行 방향",
    "stop": "stop station location platform halt parada paradero paragem ponto estacion estacao arret fermata palina "
    "statie haltestelle halte hst ort hallplats holdeplass stoppested pysakki przystan zastavk megallo peatus остановк "
    "зупинк σταση durak duragi istasyon 站 停留所 バス停 정류",
    "order": "sequence seq order ordinal sort rank position index consecutive secuencia sequencia orden ordem ordre "
    "ordine rang progressivo sequenz folge reihenfolge lfd laufende volgorde volgnummer sekvens ordning jarjestys "
    "kolejnosc lp poradi sorrend sorszam порядк порядок σειρα sira urutan 序 順 순번 순서",
    "on": "on ons in ins up boarding board entries entry entering embarque subid suben subiram sube ascenso entrada "
    "montee montant saliti salite urcari einsteiger einstieg ein zusteiger instap pastig nousij nousu wsiad weszlo "
    "nastup felszall вошло вошед посадк вход επιβιβασ binen binis naik 上车 上車 乗車 승차",
    "off": "off offs out outs down alighting alight exit deboard debark disembark desembarque bajad bajan baja "
    "descenso descida desceram salida saida descente descendant discesi discese scesi coborari aussteiger ausstieg "
    "aus uitstap avstig afstig poistu wysiad wyszlo vystup leszall вышло вышед высадк выход αποβιβασ inen inis turun "
    "下车 下車 降車 하차",
    "load": "load onboard aboard occupancy carga ocupacion ocupacao lotacao carregamento bordo charge carico besetzung "
    "belegung bezetting belagg belastning kuorma napelnienie obsazen наполнен загрузк doluluk yuk 载客 車内 재차",
    "trip": "trip journey viaje viagem expedicion course corsa cursa fahrt frt rit tur avgang lahto vuoro kurs spoj "
    "menet jarat рейс δρομολογιο sefer perjalanan 班次 车次 便 운행",
    "trips": "trips journeys departures frequency viajes viagens expediciones partidas courses corse fahrten ritten "
    "turer kursy kursow spoju рейсов seferler",
    "pattern": "pattern variant variation branch express shape ramal trayecto itinerar parcours percorso fahrweg "
    "wariant вариант guzergah",
    "date": "date dated fecha data datum dato paivamaara pvm дата ημερομηνια tarih tanggal 日期 日付 일자 날짜",
    "year": "year yr ano annee anno jahr jaar rok год yil 年 년",
    "month": "month mo mes mois mese monat maand miesiac месяц ay 月 월",
    "day": "day daily weekday week dow dia jour giorno tag wochentag dag paiva dzien den nap день дня gun hari 日 요일",
    "service": "service svc srv serv servico operating operation operacion operacao exploitation betrieb",
    "season": "season signup booking pick quarter temporada saison stagione sezon donem",
    "period": "period daypart part band peak slot tod franja faixa tranche fascia zeitraum schicht tijdvak dagdeel "
    "okres pora период dilim 时段 時間帯 시간대",
    "time": "time timestamp datetime hour hora horario heure ora orario zeit tijd tid aika czas godzina cas ido "
    "время ωρα saat zaman waktu jam 时间 時刻 시각 시간",
    "start": "start begin first origin inicio debut inizio anfang alku poczatek начал baslangic 开始 始発",
    "end": "end finish last final fin fim fine termino ende eind slut loppu koniec konec конец оконч bitis 结束 終",
    "departure": "departure depart dep departing leaving salida saida partida partenza abfahrt vertrek avgang odjazd "
    "odjezd отправлен kalkis 发车 出发 発 출발",
    "arrival": "arrival arrive arr arriving llegada chegada arrivee arrivo ankunft aankomst ankomst przyjazd prijezd "
    "прибыти varis 到达 着 도착",
    "vehicle": "vehicle veh bus buses coach car fleet vehiculo veiculo onibus carro prefixo patente vehicule "
    "veicolo vettura fahrzeug wagen voertuig fordon ajoneuvo pojazd vozidlo jarmu автобус борт arac otobus plaka "
    "车辆 車両 차량",
    "door": "door front rear back middle puerta porta porte tuer deur dorr ovi drzwi dvere ajto двер kapi 门 扉",
    "lat": "lat latitude latitud breite szerokosc широта enlem 纬度 緯度 위도",
    "lon": "lon lng long longitude longitud lange dlugosc долгота boylam 经度 経度 경도",
    "id": "id ids identif code cd key abbr no nr num number ref unique short codigo cod numero codice nummer kod kodu "
    "номер код 编号 番号 コード 번호",
    "name": "name nm description desc label nombre nome nom naam namn navn nimi nazwa nazev nev назван наименован ad "
    "adi nama 名 명",
    "kind": "type kind class category model tipo typ art soort тип tip tipi tur turu",
    "count": "count cnt n nb num number qty cantidad quantidade qtd nombre numero anzahl aantal antal liczba pocet "
    "колич sayisi adet jumlah 数 수",
    "mean": "average avg ave mean per promedio media medio moyenne moy mittel durchschnitt gemiddeld snitt sredni "
    "prumer средн ortalama 平均 평균",
    "total": "total tot sum suma soma somme totale summe gesamt totaal всего toplam 合计 合計",
    "riders": "passenger pax psgr rider people person apc pasajero viajero passageiro voyageur passeggeri fahrgast fahrgaste "
    "reiziger pasazer пассажир yolcu penumpang 人 客 인원",
    "actual": "actual act observed real ist gercek",
    "planned": "scheduled sched sch planned plan programado theorique soll",
    "capacity": "capacity places seats capacidad capacidade plazas lugares capacite posti kapazitat platze pojemnosc "
    "вместимость kapasite",
    "cycle": "cycle roundtrip ciclo umlauf omloop оборот",
    "minutes": "minutes min minutos minuten dakika",
    "cost": "cost costo custo cout kosten maliyet",
    # What else is counted or measured in such files.
    "other": "bike bicycle wheelchair wc lift ramp dwell distance mile km speed max maximum factor percent pct sample "
    "observation measurement messungen raw lag cumulative compass block run driver operator fare delay zone street "
    "odometer length duration next previous sensor status",
}

# Our column: the ideas that make its name, each alternative in full; and those that may come with them.
COUNTED = "count mean total riders actual trip stop time period day door id"
MEANINGS = {
    "line": ("line", "id name vehicle service"),
    "direction": ("direction", "id name line trip"),
    "stop_sequence": ("order", "id stop line trip pattern actual planned vehicle"),
    "stop_id": ("stop", "id vehicle"),
    "stop_name": ("stop+name", "vehicle"),
    "boardings": ("on", COUNTED),
    "alightings": ("off", COUNTED),
    "load": ("load", f"{COUNTED} departure vehicle"),
    "pattern": ("pattern", "id name line trip"),
    "date": ("date day", "actual trip service"),
    "trip_id": ("trip", "id name actual planned day"),
    "trip_start": ("start trip+departure trip+time departure", "trip time date actual planned"),
    "trip_end": ("end trip+arrival arrival", "trip time date actual planned"),
    "stop_time": ("time departure arrival", "stop time date actual planned door"),
    "period": ("period time+day", "id name time day service"),
    "trips": ("trips trip+count", "id count mean total actual planned period day"),
    "door": ("door", "id name"),
    "vehicle_id": ("vehicle", "id name"),
    "stop_lat": ("lat", "stop"),
    "stop_lon": ("lon", "stop"),
    "vehicle_type": ("vehicle+kind kind", "name"),
    "capacity": ("capacity", "vehicle riders total"),
    "buses": ("vehicle+count count vehicle", "total"),
    "cost_per_hour": ("cost", "mean time"),
    "cycle_minutes": ("cycle", "time minutes"),
    "current_trips": ("trips", "count actual planned"),
    # These help to read others.
    "service": ("service", "id name"),
    "day_type": ("day+kind day service", "id name kind service period"),
    "season": ("season", "id name"),
    "year": ("year", "date"),
    "month": ("month", "date"),
    "day": ("day", "date"),
}

# Words in cells.
WEEKDAYS = (
    "weekday wkd wkdy wk workday midweek util uteis laborable laboral habil semaine ouvrable feriale werktag "
    "werkdag vardag hverdag arki roboczy powszedni pracovni будни рабоч haftaici 平日 工作日 평일"
)
OTHER_DAYS = (
    "weekend saturday sat sunday sun holiday monday tuesday wednesday thursday friday sabado domingo festivo samedi "
    "dimanche sabato domenica samstag sonntag zaterdag zondag lordag sondag lauantai sobota niedziela суббот "
    "воскрес выходн cumartesi pazar haftasonu 休日 周末 토요일"
)
DAY_PARTS = (
    "am pm morning peak rush mid midday base early late evening night owl afternoon manana manha punta pico tarde "
    "noche noite valle matin pointe soir nuit mattina sera notte morgen fruh spitze hvz mittag abend nacht ochtend "
    "spits avond morgon aamu rano poranny szczyt утр пик вечер sabah zirve ogle aksam gece 早 朝 高峰 오전"
)
DIRECTIONS = (
    "north south east west northbound southbound eastbound westbound nb sb eb wb inbound outbound in out ib ob "
    "clockwise up down ida volta vuelta aller retour andata ritorno hin ruck heen terug прям обратн gidis donus "
    "上行 下行"
)
