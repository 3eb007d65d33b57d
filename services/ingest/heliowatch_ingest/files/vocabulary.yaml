# What the words of a heading say, in English, Spanish, German, Portuguese, Italian and French.
# Words are in lower case and without accents. A hyphen joins the words of a phrase. A word with
# a star also counts inside a longer word that is otherwise unknown, as German builds them.

# Quantities
power: power pwr pow watt watts kw potencia leistung* potenza puissance wirkleistung totw apower
energy: energy ener wh kwh mwh energia energie* arbeit totwh totwhout daysum
production: >-
  production produced prod generation generated yield output out delivered produccion producida
  generacion generada rendimiento produktion erzeugung* erzeugt erzeugte ertrag* producao produzida
  geracao gerada rendimento produzione prodotta resa produite produit rendement salida ausgang saida uscita sortie
voltage: voltage volt volts vol voltaje tension spannung* tensao tensione
current: current curr amp amps corriente intensidad strom corrente courant intensite
irradiance: >-
  irradiance irradiation irr irrad insolation pyranometer pyrano irradiancia irradiacion piranometro
  einstrahlung* bestrahlungsstarke irradiacao irraggiamento irradianza irradiazione ensoleillement eclairement
radiation: radiation rad slr radiacion strahlung* radiacao radiazione rayonnement
ghi: ghi shortwave-radiation
poa: poa gti gpoa gii
temperature: temperature temp tmp temperatura temperatur* tamb tmod
humidity: humidity hum humid rh humedad hr feuchte* feuchtigkeit* umidade humidade umidita humidite
wind: wind ws wspd viento vento vent windgeschwindigkeit
rain: >-
  rain rainfall precipitation precip prcp lluvia precipitacion regen niederschlag* chuva precipitacao
  pioggia precipitazione precipitazioni pluie precipitations

# One-letter symbols, which name a quantity only where no word or unit does
symbol power: p w
symbol energy: e
symbol voltage: u v
symbol current: i
symbol temperature: t

# Which one
ac: >-
  ac ca active activa ativa attiva wirk wirkleistung gridms grid-ms corriente-alterna corrente-alternada
  corrente-alternata courant-alternatif wechselstrom
dc: dc cc dcms dc-ms corriente-continua corrente-continua courant-continu gleichstrom
input: input entrada eingang ingresso entree
pv: pv fv solar photovoltaic fotovoltaica fotovoltaico photovoltaik solare solaire photovoltaique array
string: string strings str cadena strang stringa chaine
tracker: mppt mpp tracker
phase: phase phases phs ph l fase line linea phv
air: >-
  air ambient amb tamb outdoor outside external environment ambiente aire exterior luft umgebung aussen
  ar externa aria esterna ambiante exterieure dry-bulb
module: module modules mod tmod panel panels cell back bom modulo modulos celula modul zelle painel pannello moduli cella panneau
tilted: tilted tilt plane inclined slope inclinada inclinado plano geneigt modulebene piano inclinato incline plan
horizontal: horizontal horiz global globale orizzontale horizontale

# Over what period
day: daysum today day daily hoy dia diaria diario heute tag tages hoje oggi giorno giornaliera aujourd-hui jour journaliere quotidienne
month: month monthly mes mensual monat monats mensal mese mensile mois mensuelle
year: year yearly annual ano anual jahr jahres anno annuale annuelle annee
total: >-
  total tot totwh totwhout lifetime cumulative cumulated accumulated counter acumulada acumulado gesamt
  zahlerstand totale cumulata cumulee cumul index meter-reading
interval: interval hourly delta meter-change counter-change intervalo horaria intervall zahleranderung oraria horaire

# Not production
consumption: >-
  consumption consumed consume consum load loads used use usage demand backup eps
  wallbox charger-ev ev heat-pump heatpump boiler user consumo consumida autoconsumo demanda verbrauch*
  last warmepumpe consumata carico carichi consommation consommee autoconsommation
household: house household home self own casa hogar haus haushalt maison
grid: >-
  grid import imported export exported feed feedin purchased purchase bought buy sold sell net mains utility
  absorbed totwhin wh-in metering-grid metering-gridms red importada exportada importacion exportacion inyectada
  inyeccion vertida comprada vendida excedente excedentes netz* bezug* bezogen einspeis* eingespeist rede injetada
  rete immessa prelevata immissione prelievo acquistata venduta reseau injectee injection soutiree soutirage achetee vendue
meter: meter smartmeter medidor contador zahler contatore compteur
battery: >-
  battery batt bat batteries charge charged charging discharge discharged discharging soc storage ess bms powerwall
  bateria carga descarga cargada batterie* akku* speicher* ladung* lade entlade batteria accumulo carica scarica decharge
reactive: >-
  reactive apparent factor cos pf pfprc totpf var kvar va kva reactiva aparente blind* schein* faktor* reativa fator reattiva
  apparente fattore facteur
extreme: >-
  max maximum min minimum peak high highest low lowest hi std stdev deviation gust maxima minima maximo minimo pico
  rafaga racha maximal maximale minimal minimale spitze* boe boen rajada massima picco raffica crete pointe rafale
not measured: >-
  rated nominal installed capacity limit limitation setpoint forecast forecasted predicted expected estimated
  estimate theoretical simulated modelled modeled target budget anticipated potential clearsky clear-sky loss losses lost
  curtailed curtailment available remaining tomorrow yesterday previous instalada prevista esperada estimada teorica perdida
  perdidas ayer prognose* soll nenn installierte erwartet verlust* gestern begrenzung* previsao perda ontem nominale attesa
  stimata ieri prevue prevision estimee theorique hier
something else: >-
  specific normalised normalized ratio efficiency pr revenue income earnings savings saving cost price tariff co coal trees
  status state mode code error fault flag alarm quality frequency freq hz direction dir wd chill dew dewpoint diffuse direct
  dni dhi reflected albedo uv longwave extraterrestrial rate duration hours runtime bus ground insulation isolation leakage
  internal inner heatsink radiator cabinet logger cpu indoor inside soil water wet feels pressure record entry count
  generator genset diesel
  especifico especifica eficiencia ingresos precio estado frecuencia direccion difusa directa rocio interna interior suelo
  spezifisch* wirkungsgrad vergutung* frequenz* richtung* taupunkt diffus* direkt innen intern kuhlkorper* boden
  direcao direta orvalho specifica efficienza stato frequenza direzione diffusa diretta specifique etat frequence directe interne

# Columns that hold no measurement
time: >-
  time timestamp datetime ts stamp epoch unix utc created updated changed period when hour hora horario tiempo
  zeit zeitstempel zeitpunkt uhrzeit stunde tempo ora orario heure horodatage horodate temps periodo periode zeitraum
date: date fecha datum data
minute: minute minuto
second: second segundo sekunde secondo seconde
start: start starting begin beginning from inicio desde beginn von inizio debut
end: end ending until fin hasta ende bis fim fine
tz: zone timezone tz zona huso zeitzone fuso fuseau
device: >-
  device inverter inverters inv microinverter equipment source manageobject manage-object dispositivo inversor
  equipo gerat wechselrichter wr equipamento apparecchio appareil onduleur box combiner cb scb smb
serial: serial sn serie seriennummer seriale matricola
name: name id key alias number no nr nombre numero nummer bezeichnung nome nom
site: site plant station system planta instalacion estacion anlage anlagen usina impianto centrale installation
entity: entity variable parameter metric measurement field channel signal quantity statistic sensor parametro messgrosse kanal variabile grandeur
value: value val reading state mean valor wert werte messwert valore valeur
unit: unit units uom unidad einheit unidade unita unite

# Words that change nothing
filler: >-
  the of at in on per by to this and avg average smp now actual real instant instantaneous live speed relative rel
  metering ms details amount sum de del la el los en y por media medio promedio instantanea velocidad relativa der die das
  des pro und aktuell aktuelle momentan mittelwert mittelwerte geschwindigkeit do da em velocidade atual di della dell
  velocita istantanea attuale du le d moyenne vitesse actuelle instantanee electric electrical electricity electrica
