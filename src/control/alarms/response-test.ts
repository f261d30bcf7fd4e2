import { asFractions, type Evidence, type Test } from './evidence.js';
import type { Learnt } from './sensor-noise.js';

/** A distance counts from so many standard deviations on, and from this share of the reading. */
const SIGNIFICANT = 4;
const ROUNDING = 1e-5;
/** Nor does this share of the greatest distance lately count, of which so much is forgotten in each wait. */
const SLIGHT = 0.01;
const SCALE_FADE = 0.1;
/** Nor does this share of a zone's width, since little is done about an output that has only just left it. */
const NEAR_ZONE = 0.25;
/** An output has answered once it has come back by this share of its greatest distance. */
const ANSWER = 0.2;
/** The model must have missed this share of the distance. */
const UNEXPLAINED = 0.35;
/** A target that has made this share of the distance by itself was set anew. */
const NEW_TARGET = 0.7;
/** A sound loop slows a load's effect down by the time that the inputs have made up for this share of the distance. */
const EFFORT = 0.4;
/** An output runs away if it goes this many times as far in one third of a wait as in the third before, and by this share of its distance. */
const RUNAWAY = 1.15;
const BRISK = 0.15;
const THIRDS = 3;
/** It must also be at this share of its greatest distance lately, since a load that wanders makes such spells too. */
const UNUSUAL = 0.8;
/** It stands still if it goes less than this share. */
const STILL = 0.03;
/** With an input at its bound, an output must turn within the first of these waits, and be halfway back within the second. */
const QUICK_RETURN = 0.5;
const SLOW_RETURN = 1.5;
/** It gets the second for both during so many waits after switching on, when the bounds that inputs rest at are not known. */
const FIRST_WAITS = 2;
/** A predicted change of this many times the greatest distance is no prediction. */
const OVERFLOW = 100;
/** The alarm ends when the distance has stayed below this share of its greatest for one wait. */
const RECOVERED = 0.25;

class Memory {
  /** The bounds that inputs rest at, those that they have been at so far in this wait at the target, and its samples. */
  restingBounds = 0;
  keptBounds = 0;
  keptSamples = 0;
  /** Since the output left its target: its movement, and what the model missed of that. */
  movedInAll = 0;
  missedInAll = 0;
  /** Its greatest distance since then, and for how many samples an input has been at another bound. */
  farthest = 0;
  saturatedSamples = 0;
  /** A spell begins anew whenever the output answers. As it began: whether by a new target, whether among the first readings, and the model's usual error. */
  isAsked = 0;
  isFirst = 0;
  bias = 0;
  /** Since then: the predicted and the real movement, the least of that, and the greatest distance. */
  predicted = 0;
  moved = 0;
  leastMoved = 0;
  greatest = 0;
  /** For how many samples the inputs have been acting on it. */
  samples = 0;
  /** How much of the present third of a wait has passed, and the movement before it and in the third before. */
  thirdSamples = 0;
  movedBeforeThird = 0;
  movedInThird = 0;
  /** The last distance to the target, the greatest lately, the least that counts, and the number of readings so far. */
  distance = NaN;
  scale = 0;
  least = 0;
  readings = 0;
  hasFailed = 0;
  isReversed = 0;
  recoveredSamples = 0;
}

/** How many samples a plant needs to answer its inputs, once its dead time is over. */
export interface Pace {
  readonly wait: number;
  readonly deadTime: number;
}

/**
 * Whether a tracked output fails to follow the inputs, as behind a valve that is stuck or fitted backwards. It watches
 * each spell away from the target in which the output falls short of its predictions. For a while a load looks just the
 * same. So the spell must also have begun with a new target, or have driven an input to its bound, or be running away.
 * Movements are counted towards the target.
 */
export class ResponseTest implements Test {
  readonly memory = asFractions(new Memory());

  /** Unless the estimator `isOffsetFree`, the model's lasting error is taken off. */
  constructor(
    private readonly pace: Pace,
    private readonly isOffsetFree: boolean,
  ) {}

  forget(): void {
    Object.assign(this.memory, new Memory());
  }

  /** Call it before the `sensor` takes the same reading. */
  take(evidence: Evidence, sensor: Learnt): void {
    const { memory } = this;
    const { reading, distance, change, predictedChange } = evidence;
    const size = Math.abs(distance);
    memory.scale = Math.max(size || 0, memory.scale * (1 - SCALE_FADE / this.pace.wait));
    const noise = SIGNIFICANT * sensor.noise + 1.5 * sensor.resolution + ROUNDING * Math.abs(reading);
    const least = (memory.least = Math.max(noise, SLIGHT * memory.scale, NEAR_ZONE * evidence.zoneWidth));
    const before = memory.distance;
    memory.distance = distance;
    memory.readings++;
    if (memory.hasFailed) return this.awaitRecovery(evidence);
    const isAsked = Number.isNaN(before) || Math.abs(distance - before + change) > NEW_TARGET * size;
    const isAway = size > least && distance * before > 0;
    this.noteRestingBounds(evidence, !(size > least));
    if (!isAway) memory.movedInAll = memory.missedInAll = memory.farthest = memory.saturatedSamples = 0;
    if (!isAway || isAsked) return this.beginSpell(sensor, isAsked && size > least);
    if (Number.isNaN(change)) return;
    const moved = Math.sign(distance) * change;
    memory.farthest = Math.max(memory.farthest, size);
    // Where a plant has run away its model can overflow, and then explains nothing of the movement.
    const missed =
      (Math.abs(predictedChange) < OVERFLOW * memory.farthest ? Math.sign(distance) * predictedChange : 0) - moved;
    memory.movedInAll += moved;
    memory.missedInAll += missed;
    memory.moved += moved;
    memory.predicted += moved + missed + Math.sign(distance) * memory.bias;
    memory.leastMoved = Math.min(memory.leastMoved, memory.moved);
    memory.greatest = Math.max(memory.greatest, size);
    if (memory.samples > 0 || memory.predicted > least) memory.samples += evidence.elapsed;
    if (this.isOutOfReach(evidence)) memory.hasFailed = 1;
    else if (this.hasAnswered()) this.beginSpell(sensor, false);
    else if (memory.isAsked ? this.ignoresTarget() : this.runsAway(evidence, sensor)) memory.hasFailed = 1;
  }

  /** For evidence from elsewhere. The alarm then lasts as this test's own does. */
  failByDirection(): void {
    const { memory } = this;
    memory.hasFailed = memory.isReversed = 1;
    memory.recoveredSamples = 0;
  }

  /** An input that stays at a bound while the output is at its target, like a valve that is shut, is making no effort there. */
  private noteRestingBounds({ saturated, elapsed }: Evidence, isAtTarget: boolean): void {
    const { memory } = this;
    memory.restingBounds &= saturated;
    memory.keptBounds = memory.keptSamples > 0 ? memory.keptBounds & saturated : saturated;
    memory.keptSamples = isAtTarget ? memory.keptSamples + elapsed : 0;
    if (!isAtTarget || (memory.keptSamples < this.pace.wait && memory.readings > 1)) return;
    memory.restingBounds = memory.keptBounds;
    memory.keptSamples = 0;
  }

  /** Behind a rate limit, an output follows its predictions towards a new target long before it has come far. */
  private hasAnswered(): boolean {
    const { isAsked, moved, leastMoved, predicted, least, greatest } = this.memory;
    const follows = isAsked > 0 && predicted > 2 * least && Math.abs(moved - predicted) < UNEXPLAINED * predicted;
    return follows || moved - leastMoved > Math.max(least, ANSWER * greatest);
  }

  private isOutOfReach({ saturated, elapsed }: Evidence): boolean {
    const { memory } = this;
    const { least, farthest } = memory;
    const size = Math.abs(memory.distance);
    memory.saturatedSamples = saturated & ~memory.restingBounds ? memory.saturatedSamples + elapsed : 0;
    const isSlow = size < farthest - least || memory.readings <= FIRST_WAITS * this.pace.wait;
    const patience = this.pace.deadTime + (isSlow ? SLOW_RETURN : QUICK_RETURN) * this.pace.wait;
    const isUnexplained = memory.missedInAll > Math.max(2 * least, UNEXPLAINED * size);
    return memory.saturatedSamples >= patience && size > farthest / 2 && memory.movedInAll <= least && isUnexplained;
  }

  /** A distance that has doubled takes half a wait less. At the start a load may well be unknown, which takes half more. */
  private ignoresTarget(): boolean {
    const { isFirst, moved, leastMoved, least, predicted, distance } = this.memory;
    const hasDoubled = moved < -Math.abs(distance) / 2;
    const hasActed = predicted > EFFORT * Math.abs(distance) || (hasDoubled && !isFirst);
    if (!hasActed || (isFirst && moved - leastMoved > least)) return false;
    return this.fallsShort(1 + (isFirst - Number(hasDoubled)) / 2);
  }

  /** A spell in which the output stands still begins anew, so that the next load gets its whole wait. */
  private runsAway({ elapsed }: Evidence, sensor: Learnt): boolean {
    const { memory } = this;
    if ((memory.thirdSamples += elapsed) < this.pace.wait / THIRDS) return false;
    const { movedInThird: before, least } = memory;
    const size = Math.abs(memory.distance);
    const moved = (memory.movedInThird = memory.moved - memory.movedBeforeThird);
    memory.movedBeforeThird = memory.moved;
    memory.thirdSamples = 0;
    if (moved > least - STILL * size) this.beginSpell(sensor, false);
    const isFaster = before < -least / 2 && moved < Math.min(RUNAWAY * before, -BRISK * size);
    return isFaster && size > UNUSUAL * memory.scale && memory.predicted > EFFORT * size && this.fallsShort(1);
  }

  /** Whether the inputs have acted for so many waits, and the model has missed a notable part of the distance. */
  private fallsShort(waits: number): boolean {
    const { samples, predicted, moved, least, distance } = this.memory;
    return (
      samples >= waits * this.pace.wait && predicted - moved > Math.max(2 * least, UNEXPLAINED * Math.abs(distance))
    );
  }

  private awaitRecovery({ elapsed }: Evidence): void {
    const { memory } = this;
    const size = Math.abs(memory.distance);
    memory.farthest = Math.max(memory.farthest, size || 0);
    memory.recoveredSamples =
      size > Math.max(memory.isReversed ? 0 : memory.least, RECOVERED * memory.farthest)
        ? 0
        : memory.recoveredSamples + elapsed;
    if (memory.recoveredSamples >= this.pace.wait) this.forget();
  }

  private beginSpell(sensor: Learnt, isAsked: boolean): void {
    const { memory } = this;
    memory.isFirst = memory.readings <= this.pace.wait ? 1 : 0;
    memory.isAsked = isAsked && (this.isOffsetFree || !memory.isFirst) ? 1 : 0;
    memory.bias = this.isOffsetFree ? 0 : sensor.bias || 0;
    memory.greatest = Math.abs(memory.distance) || 0;
    memory.predicted = memory.moved = memory.leastMoved = memory.samples = 0;
    memory.thirdSamples = memory.movedBeforeThird = memory.movedInThird = 0;
  }
}
