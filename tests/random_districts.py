"""Seeded small districts that use every kind of key, sized with no care for whether the loads can be served."""

import json
from itertools import combinations
from random import Random

from district_rig import hours, link

CURVES = (0.3, 0.38, [0.0753, -0.3095, 0.4174, 0.1068], [0, 0, 0.15, 0.2])


def random_district(seed, most_stations=3, troubled=True):
    """Keys for `district_rig.scenario`. Without `troubled`, forecasts are exact and nothing fails."""
    draw = Draw(seed)
    names = "ABC"[: draw.randint(1, most_stations)]
    stations = {name: draw.station() for name in names}
    keys = {
        "stations": stations,
        "buy": draw.series(draw.choice([0.2, 0.2, -0.2]), 1.2),
        "tariff": draw.some(
            0.3, sell_per_kwh=draw.series(0, 0.4), demand_response_per_kwh=draw.series(0, 0.2), demand_charge_per_kw=5
        ),
        "grid": draw.some(
            0.5, import_max_kw=draw.choice([0, 600, 1500]), export_max_kw=draw.choice([0, 300]), reserve_kw=150
        ),
        "operation": draw.choice(["collaborative", "collaborative", "independent"]),
        "networks": draw.networks(names) if len(names) > 1 else {},
        "controller": draw.some(0.4, pv_band=0.5, pv_budget=draw.choice([0, 0.3])) | {"solver": {"gap": 0.01}},
    }
    if troubled:
        keys["uncertainty"] = draw.some(0.6, pv_std=0.3, load_std=0.08, wind_std=0.3, waste_heat_std=0.2)
        keys["outages"] = draw.outages(stations, keys["networks"])
    Draw(f"plant {seed}").add_real_plant(keys)
    return keys


def with_random_tariff(keys, seed, folder):
    """Those keys under windows, ratchets, fixed and minimum charges or a URDB file, which is written to `folder`.

    The draws are apart from the district's, so that a seed's district is the same with or without them.
    """
    draw = Draw(f"tariff {seed}")
    charges = [draw.demand_charge() for _ in range(draw.randint(1, 2))]
    tariff = draw.some(0.6, demand_charges=charges) | draw.some(
        0.4,
        demand_charge_per_kw=draw.series(0, 8),
        fixed_per_month=900,
        minimum_per_month=300_000,
        peak_so_far_kw=200,
        earlier_peaks_kw=[300, 700],
        demand_interval_minutes=60,
    )
    if draw.random() < 0.5:
        path = folder / f"urdb{seed}.json"
        path.write_text(json.dumps(draw.urdb()))
        tariff, keys = tariff | {"urdb": str(path)}, keys | {"buy": None}
    return keys | {"tariff": keys["tariff"] | tariff}


class Draw(Random):
    def some(self, chance, **keys):
        return {key: value for key, value in keys.items() if self.random() < chance}

    def series(self, low, high):
        changes = [round(self.uniform(low, high), 2)]
        for hour in sorted(self.sample(range(1, 24), 3)):
            changes += [hour, round(self.uniform(low, high), 2)]
        return hours(*changes)

    def demand_charge(self):
        window = hours(0, self.randrange(1, 12), self.choice([2, 18]), self.randrange(12, 24), self.choice([0, 1]))
        return {"per_kw": self.choice([4, window])} | self.some(0.5, ratchet_share=0.75, ratchet_months=2)

    def tiers(self, limit, low, high, **keys):
        first, last = ({"rate": round(self.uniform(low, high), 2), "adj": 0.01} | keys for _ in range(2))
        return self.choice([[last], [first | {"max": limit}, last]])

    def urdb(self):
        unit, limit = self.choice([("kWh", 4000), ("kWh daily", 100), ("kWh/kW", 10), ("kWh/kW daily", 0.4)])
        fields = {
            "energyratestructure": [self.tiers(limit, 0.1, 1, unit=unit) for _ in range(2)],
            "demandratestructure": [self.tiers(200, 0, 12) for _ in range(2)],
            "flatdemandstructure": [self.tiers(300, 0, 8)],
        }
        for name in ("energyweekday", "energyweekend", "demandweekday", "demandweekend"):
            start = self.randrange(1, 16)
            fields[f"{name}schedule"] = [[int(start <= hour < start + 6) for hour in range(24)]] * 12
        ratchet = {"lookbackpercent": 0.8, "lookbackrange": 3} if self.random() < 0.5 else {}
        return fields | ratchet | self.some(0.5, fixedmonthlycharge=400, mincharge=200_000, demandwindow=60)

    def unit(self, max_kw, **keys):
        min_kw = self.choice([0, 0.3, 0.5]) * max_kw
        optional = self.some(
            0.4,
            ramp_kw_per_h=self.choice([100, 400]),
            ramp_down_kw_per_h=self.choice([80, 600]),
            min_up_h=self.choice([1.5, 4]),
            min_down_h=self.choice([1, 3]),
            switch_cost=self.choice([3, 40]),
            initial_kw=self.choice([0, min_kw, max_kw]),
            initial_hours=self.choice([0, 1]),
            adjust_max_kw=self.choice([0, 100]),
            adjust_cost_per_kwh=0.02,
        )
        return {"min_kw": min_kw, "max_kw": max_kw} | optional | keys

    def store(self):
        optional = self.some(
            0.6,
            max_kw=100,
            charge_efficiency=0.9,
            discharge_efficiency=0.9,
            soc_min=self.choice([0.2, 0.5]),
            soc_max=self.choice([0.5, 0.9]),
            loss_per_h=0.01,
            maintenance_per_kwh=0.01,
        )
        return {"capacity_kwh": 400} | optional

    def station(self):
        loads = self.some(
            0.6,
            electric_kw=self.series(50, 700),
            heat_kw=self.series(0, 500),
            cooling_kw=self.series(0, 300),
            gas_m3_per_h=self.series(0, 40),
            power_factor=0.9,
        )
        absorption = self.some(0.6, absorption={"max_kw": 500, "cop": 1.2})
        cchp = self.unit(800, efficiency=self.choice(CURVES), heat_loss_share=0.25, **absorption)
        devices = self.some(
            0.5,
            cchp=cchp,
            boiler=self.unit(500, efficiency=0.9),
            heat_pump={"max_input_kw": 150, "cop": 3} | self.some(0.3, adjust_max_kw=20, adjust_cost_per_kwh=0.02),
            chiller={"max_input_kw": 80, "cop": 4},
            pv={"rated_kw": 600, "output_kw": hours(0, 7, self.choice([150, 500]), 17, 0)},
            wind={"rated_kw": 400, "output_kw": hours(300, 9, 40, 20, 400)},
            waste_heat={"rated_kw": 200, "output_kw": hours(30, 6, 150, 18, 30)},
        )
        stores = self.some(0.3, battery=self.store(), heat_store=self.store(), cold_store=self.store())
        return {"loads": loads} | devices | stores | self.some(0.3, shiftable_share=0.15)

    def add_real_plant(self, keys):
        """Fuels, thermal converters, links and limits that vary."""
        stations, targets = keys["stations"], []
        for name, station in stations.items():
            added = self.thermal_devices()
            station |= added | self.some(0.3, vent_max_kw=self.choice([0, 100]))
            targets += [f"{name}.{kind}" for kind in added]
            for kind in ("cchp", "boiler"):
                if kind in station and self.random() < 0.3:
                    station[kind]["fuel"] = "chips"
                    keys["fuels"] = {"chips": {"price_per_kwh": self.series(0.05, 0.3), "co2_kg_per_kwh": 0.03}}
            if "heat_pump" in station:
                station["heat_pump"] |= self.some(0.4, cop=self.uncertain(2, 4, "outages" in keys))
        keys["grid"] |= self.some(0.2, import_max_kw=self.series(200, 1500), export_max_kw=self.series(0, 400))
        keys["links"] = [
            link(
                *self.sample(pair, 2), carrier=carrier, max_kw=self.choice([80, 400]), **self.some(0.7, loss_share=0.1)
            )
            for pair in combinations(stations, 2)
            for carrier in ("heat", "cooling")
            if self.random() < 0.5
        ]
        targets += ["{carrier}_link.{from}-{to}".format(**each) for each in keys["links"]]
        if "outages" in keys and targets and self.random() < 0.4:
            keys["outages"].append(self.outage(targets))

    def uncertain(self, low, high, troubled):
        forecast = self.series(low, high)
        return {"forecast": forecast, "actual": self.series(low, high)} if troubled else forecast

    def thermal_devices(self):
        recovery = {"outputs": {"cooling": 2.5, "heat": self.choice([3.5, self.series(2.5, 3.5)])}}
        converter = self.choice(
            [
                recovery,
                recovery,
                {"input": "heat", "outputs": {"electric": self.choice([0.15, self.series(0, 0.2)])}},
                {"input": "heat", "outputs": {"electric": 0.1, "cooling": 0.5}},
                {"input": "cooling", "outputs": {"heat": 0.5}},
            ]
        )
        return self.some(
            0.3,
            converter={"max_input_kw": 100} | converter,
            absorption_chiller={"max_kw": 200, "cop": self.choice([0.7, self.series(0.5, 1.2)])},
            electric_boiler={"max_input_kw": 300, "efficiency": 0.98},
            solar_thermal={"rated_kw": 400, "output_kw": hours(0, 8, self.choice([100, 400]), 16, 0)},
        )

    def tree(self, names, keys):
        pairs = [self.sample([name, self.choice(names[:index])], 2) for index, name in enumerate(names) if index]
        return [link(*pair, **keys()) for pair in pairs]

    def networks(self, names):
        def line():
            return {"length_km": self.choice([1, 15]), "r_ohm_per_km": 0.4} | self.some(
                0.5, x_ohm_per_km=0.3, max_kva=500
            )

        def gas_pipe():
            return self.some(0.6, weymouth_m3_per_h_mpa=self.choice([6, 80]), max_m3_per_h=200)

        def heat_pipe():
            return {"length_km": 2, "flow_kg_per_s": 2} | self.some(0.7, loss_w_per_m_k=0.2, diameter_m=0.06)

        return self.some(
            0.6,
            power={"voltage_kv": 10, "lines": self.tree(names, line)},
            gas={"pressure_min_mpa": 40, "pressure_max_mpa": 50, "pipes": self.tree(names, gas_pipe)},
            heat={"min_degc": 50, "max_degc": 100, "pipes": self.tree(names, heat_pipe)},
        )

    def outages(self, stations, networks):
        targets = ["grid"]
        for name, station in stations.items():
            targets += [f"{name}.{kind}" for kind in station if kind not in ("loads", "shiftable_share")]
        for kind in ("gas", "heat"):
            targets += [f"{kind}.{pipe['from']}-{pipe['to']}" for pipe in networks.get(kind, {}).get("pipes", [])]
        return [self.outage(targets) for _ in range(self.choice([0, 1, 2]))]

    def outage(self, targets):
        return {
            "target": self.choice(targets),
            "start": f"{self.randrange(24):02}:{self.choice(['00', '30'])}",
            "hours": self.choice([0.5, 3, 9]),
            "planned": self.random() < 0.5,
        }
