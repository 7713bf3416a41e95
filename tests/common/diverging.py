"""Networks in which one chosen part becomes NaN or infinite."""

from spike_turnover import Schedule
from spike_turnover.equations import State, exp, log, maximum, sqrt
from spike_turnover.models.kinds import BranchModel, ReceptorModel, SomaModel, SynapseModel
from spike_turnover.models.somas import LIF
from spike_turnover.network import Network, Population, Synapses, one_to_one


def one_projection(population, **settings):
    synapses = Synapses("in", "cells", **one_to_one(3), weight=1, **{"gain_mv": 1} | settings)
    return Network({"in": 3}, {"cells": population}, {"it": synapses}, step_ms=0.5)


def draining(state, amount):
    """Its root fails when input first takes it below zero."""
    return state.replace(reserve=sqrt(state.reserve - 2 * amount))


class DrainingSoma(SomaModel):
    def rest(self, clock):
        return State(voltage_mv=0, reserve=1)

    def step(self, state, given, clock):
        return draining(state, given.input_mv), state.voltage_mv > 1


class DrainingBranch(BranchModel):
    def rest(self, clock):
        return State(voltage_mv=0, reserve=1)

    def step(self, state, given, clock):
        return draining(state, given.input_mv)


class DrainingReceptor(ReceptorModel):
    def rest(self, clock):
        return State(reserve=1)

    def step(self, state, given, clock):
        return state.replace(reserve=state.reserve + log(1 - given.arriving)), 0


class DrainingSynapse(SynapseModel):
    def rest(self, clock):
        return State(reserve=1)

    def on_arrival(self, state, site, clock):
        return state.replace(reserve=state.reserve + log(site.voltage_mv))


class Overflowing(SomaModel):
    """Its reset would hide the fault."""

    def rest(self, clock):
        return State(voltage_mv=0)

    def step(self, state, given, clock):
        voltage_mv = maximum(0, state.voltage_mv + exp(200 * given.input_mv) - 1)
        return State(voltage_mv=voltage_mv), voltage_mv > 1

    def reset(self, state, clock):
        return State(voltage_mv=0)


def diverging(part):
    population = {
        "soma": lambda: Population(3, soma=DrainingSoma()),
        "branch": lambda: Population(3, soma=LIF(), branch=DrainingBranch()),
        "overflow": lambda: Population(3, soma=Overflowing()),
    }.get(part, lambda: Population(3, soma=LIF()))()
    settings = {
        "receptor": {"receptor": DrainingReceptor(), "gain_mv": None},
        "synapse": {"plasticity": DrainingSynapse()},
    }
    schedule = Schedule.from_trains([[], [3]], 100).playing([[0, 0, 0], [0, 1, 0]])
    return one_projection(population, **settings.get(part, {})), schedule
