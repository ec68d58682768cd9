// Places vectors in a plane so that near ones stay near.
//
// It follows the outline of UMAP (McInnes, Healy and Melville, 2018): the points start on their
// first two principal components, and then each is drawn to its nearest neighbours and pushed away
// from random others. The same vectors always give the same layout.

const NEIGHBOURS = 10;
const EPOCHS = 200;
const PUSHES_PER_PULL = 4;
const POWER_ITERATIONS = 12;
const MILLISECONDS_PER_SLICE = 40;

function seededRandom() {
  let state = 1;
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

/** @param {Float32Array} a @param {Float32Array} b */
function dot(a, b) {
  let even = 0;
  let odd = 0;
  let i = 0;
  for (; i + 1 < a.length; i += 2) {
    even += a[i] * b[i];
    odd += a[i + 1] * b[i + 1];
  }
  return even + odd + (i < a.length ? a[i] * b[i] : 0);
}

function addScaled(sum, vector, factor) {
  for (let i = 0; i < sum.length; i++) sum[i] += factor * vector[i];
}

function unit(vector) {
  const length = Math.sqrt(dot(vector, vector)) || 1;
  return vector.map((value) => value / length);
}

/** Returns a function that lets the page breathe if it has not for a while. */
function pacer(signal) {
  let last = performance.now();
  return async () => {
    if (performance.now() - last < MILLISECONDS_PER_SLICE) return;
    await new Promise((resolve) => setTimeout(resolve));
    signal.throwIfAborted();
    last = performance.now();
  };
}

/** Returns the coordinates of centred vectors along their first two principal components. */
function principalCoordinates(vectors, random) {
  const axes = [];
  while (axes.length < 2) {
    let axis = vectors[0].map(() => random() - 0.5);
    for (let round = 0; round < POWER_ITERATIONS; round++) {
      const direction = unit(axis);
      const next = new Float64Array(axis.length);
      for (const vector of vectors) addScaled(next, vector, dot(vector, direction));
      for (const earlier of axes) addScaled(next, earlier, -dot(next, earlier));
      axis = Float32Array.from(unit(next));
    }
    axes.push(axis);
  }
  return axes.map((axis) => Float64Array.from(vectors, (vector) => dot(vector, axis)));
}

/** The places of the smallest distances, nearest first. @param {ArrayLike<number>} distances */
function nearest(distances, most) {
  const best = [];
  for (let i = 0; i < distances.length; i++) {
    if (distances[i] === Infinity) continue;
    if (best.length === most && distances[i] >= distances[best[most - 1]]) continue;
    best.push(i);
    best.sort((a, b) => distances[a] - distances[b]).splice(most);
  }
  return best;
}

async function neighbourLists(vectors, squares, pause) {
  const rows = vectors.map(() => new Float64Array(vectors.length).fill(Infinity));
  for (let i = 0; i < vectors.length; i++) {
    for (let j = 0; j < i; j++)
      rows[i][j] = rows[j][i] = squares[i] + squares[j] - 2 * dot(vectors[i], vectors[j]);
    await pause();
  }
  return rows.map((row) => nearest(row, NEIGHBOURS));
}

function runEpoch(x, y, lists, rate, random) {
  const step = (force) => rate * Math.max(-4, Math.min(4, force));
  for (let i = 0; i < lists.length; i++) {
    for (let rank = 0; rank < lists[i].length; rank++) {
      // Nearer neighbours pull more often.
      if (random() * (1 + rank / 2) > 1) continue;
      const j = lists[i][rank];
      const pull = -2 / (1 + (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2);
      const [dx, dy] = [step(pull * (x[i] - x[j])), step(pull * (y[i] - y[j]))];
      x[i] += dx;
      y[i] += dy;
      x[j] -= dx;
      y[j] -= dy;
      for (let pushes = 0; pushes < PUSHES_PER_PULL; pushes++) {
        const other = Math.floor(random() * lists.length);
        const square = (x[i] - x[other]) ** 2 + (y[i] - y[other]) ** 2;
        const push = 2 / ((0.001 + square) * (1 + square));
        x[i] += step(push * (x[i] - x[other]));
        y[i] += step(push * (y[i] - y[other]));
      }
    }
  }
}

/** Moves and scales coordinates to run from 0 to `size`. */
function stretch(values, size) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  return values.map((value) => size * (most > least ? (value - least) / (most - least) : 0.5));
}

/**
 * @param {Float32Array[]} originals At least one.
 * @param {boolean} byAngle Whether only the directions of the vectors count.
 * @param {AbortSignal} signal
 * @returns {Promise<{places: number[][], placeOther: (vector: Float32Array) => number[]}>}
 *     Coordinates run from 0 to 1. `placeOther` puts a further vector beside its nearest.
 */
export async function layOut(originals, byAngle, signal) {
  const scaled = byAngle ? originals.map(unit) : originals;
  const mean = new Float64Array(scaled[0].length);
  for (const vector of scaled) addScaled(mean, vector, 1 / scaled.length);
  const centre = (vector) => vector.map((value, i) => value - mean[i]);
  const vectors = scaled.map(centre);
  const squares = vectors.map((vector) => dot(vector, vector));
  const random = seededRandom();
  const pause = pacer(signal);

  let [x, y] = principalCoordinates(vectors, random);
  // Two components lose nothing of a plane, and a few points have no clusters to bring out.
  if (mean.length > 2 && vectors.length > 2 * NEIGHBOURS) {
    const lists = await neighbourLists(vectors, squares, pause);
    [x, y] = [x, y].map((values) => stretch(values, 10).map((value) => value + 0.01 * random()));
    for (let epoch = 0; epoch < EPOCHS; epoch++) {
      runEpoch(x, y, lists, 1 - epoch / EPOCHS, random);
      await pause();
    }
  }
  [x, y] = [stretch(x, 1), stretch(y, 1)];

  const placeOther = (original) => {
    const vector = centre(byAngle ? unit(original) : original);
    const distances = vectors.map((other, i) => squares[i] - 2 * dot(vector, other));
    const [first, ...rest] = nearest(distances, 4);
    // It leans towards the next nearest, but not so far as to land between two clusters.
    const lean = (values) =>
      rest.reduce((sum, i) => sum + 0.02 * Math.tanh(10 * (values[i] - values[first])), 0);
    return [x, y].map((values) => Math.max(0, Math.min(1, values[first] + lean(values) / 2)));
  };
  return { places: Array.from(x, (value, i) => [value, y[i]]), placeOther };
}
