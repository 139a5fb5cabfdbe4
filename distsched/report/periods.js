// Series along the time axis. A long span is drawn as means, and a short one period by period.
// A position counts periods from 0, and a period is drawn from half a period before its position to half after.
const ARRAYS = { f4: Float32Array, f8: Float64Array, i1: Int8Array, u1: Uint8Array };
const MEANS = [[60, "Hourly"], [1440, "Daily"], [10080, "Weekly"]];
const TICK_MINUTES = [15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080, 20160, 40320, 120960];
const FEWEST_POINTS = 200; // so that a week is drawn hour by hour on any screen
const TICK_PIXELS = 70;

function unpacked(packed) {
  if (!packed.values) {
    const text = atob(packed.bdata);
    const bytes = new Uint8Array(text.length);
    for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
    packed.values = new ARRAYS[packed.dtype](bytes.buffer);
  }
  return packed.values;
}

function milliseconds(stamp) {
  const [day, time = "00:00"] = stamp.split(" ");
  return Date.parse(`${day}T${time}Z`);
}

function toPosition({ x0, dx }, x) {
  return typeof x0 === "number" ? (x - x0) / dx : (milliseconds(x) - milliseconds(x0)) / dx;
}

function fromPosition({ x0, dx }, position) {
  if (typeof x0 === "number") return x0 + position * dx;
  return new Date(milliseconds(x0) + position * dx).toISOString().replace("T", " ").replace("Z", "");
}

// A gap counts as zero in bars, and is passed over in a line.
function means(values, first, last, size, gapsAreZero) {
  const found = new Float32Array(Math.ceil((last - first) / size));
  for (let block = 0; block < found.length; block++) {
    let [sum, count] = [0, 0];
    for (let at = first + block * size; at < Math.min(first + (block + 1) * size, last); at++) {
      const known = !Number.isNaN(values[at]);
      if (known) sum += values[at];
      if (known || (gapsAreZero && size > 1)) count++;
    }
    found[block] = sum / count;
  }
  return found;
}

// The traces and the time axis for the positions `from` to `to`, with as much again on each side to pan into.
function alongTime({ data, layout, clock }, [from, to], pixels) {
  const most = Math.max(FEWEST_POINTS, 0.7 * pixels);
  const span = Math.min(to - from, clock.periods);
  const choices = [[1, ""], ...MEANS.map(([minutes, name]) => [Math.round(minutes / clock.minutes), name])];
  const [size, name] = choices.find(([periods]) => span <= most * periods) ?? choices.at(-1);
  const first = size * Math.floor(Math.min(Math.max(from - span, 0), clock.periods - 1) / size);
  const last = Math.min(size * Math.ceil(Math.max(to + span, first + 1) / size), clock.periods);
  const steps = { x0: fromPosition(clock, first + (size - 1) / 2), dx: size * clock.dx };

  const traces = data.map(({ y, z, ...trace }) => {
    if (y) return { ...structuredClone(trace), ...steps, y: means(unpacked(y), first, last, size, trace.type === "bar") };
    const cells = unpacked(z);
    const row = (_, index) => means(cells.subarray(index * clock.periods), first, last, size);
    return { ...structuredClone(trace), ...steps, z: Array.from({ length: cells.length / clock.periods }, row) };
  });

  const xaxis = { ...structuredClone(layout.xaxis), range: [from, to].map((end) => fromPosition(clock, end)) };
  if (xaxis.type !== "date") {
    const fits = (minutes) => minutes % clock.minutes === 0 && (pixels * minutes) / (span * clock.minutes) >= TICK_PIXELS;
    const minutes = TICK_MINUTES.find(fits);
    if (minutes) Object.assign(xaxis, { tick0: 0, dtick: minutes / clock.minutes });
    if (size > 1) xaxis.unifiedhovertitle.text = `${name} mean around %{x}`;
  } else if (size * clock.minutes > 720) {
    xaxis.hoverformat = "%a %-d %b";
  }
  return { traces, xaxis, note: size > 1 ? `${name} means. Zoom in for detail.` : "" };
}
