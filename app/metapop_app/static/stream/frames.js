// Decodes the frames of visits/frames.py: a JSON header, followed by packed arrays.
const TYPES = { B: Uint8Array, H: Uint16Array, f: Float32Array, d: Float64Array };

export function readFrame(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const frame = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  const read = ([type, offset, shape, zero, unit, gap]) => {
    const packed = new TYPES[type](
      buffer,
      4 + length + offset,
      shape.reduce((a, b) => a * b),
    );
    const values = new Float64Array(packed.length);
    for (let i = 0; i < values.length; i++) {
      const value = zero + unit * packed[i];
      values[i] = Number.isFinite(value) && packed[i] !== gap ? value : NaN;
    }
    return { values, shape };
  };
  for (const chart of Object.values(frame.charts)) {
    for (const layer of chart.data) for (const name in layer) layer[name] = read(layer[name]);
  }
  return frame;
}
