// Draws the boundary on each canvas with a depth buffer, and needs no graphics driver.
"use strict";
(() => {
  const WIDTH = 1040, HEIGHT = 760, LABEL_CLEARANCE = 7, GLYPH_WIDTH = 8;
  const HIDDEN_DEPTH = 0.01; // of the box: a glyph so far behind a face is drawn faintly
  const model = JSON.parse(document.getElementById("model").textContent);
  const canvases = [...document.querySelectorAll("canvas")];
  const [insides, choices] = ["input.inside", "select.region"].map((kind) => document.querySelectorAll(kind));
  const [inside] = insides, [region] = choices;
  const cameras = [[-0.95, 0.5], [2.2, -0.45]].map(([turn, tilt]) => ({ turn, tilt, zoom: 1, x: 0, y: 0 }));

  function unpack(text, offset, scale) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    return Float32Array.from(new Uint16Array(bytes.buffer), (n) => (n / 65536 + offset) * scale);
  }
  const shapes = model.shapes.map(({ points }) => unpack(points, -0.5, 1));
  const levels = model.pictures.map((p) => unpack(p.levels, 0, p.palette.length));

  // Three nodes and the patch of each triangle; the normal points out of the material.
  for (const surface of model.surfaces) {
    let first = 0;
    surface.triangles = [];
    surface.grids.forEach(([rows, columns], patch) => {
      for (let i = 0; i + 1 < rows; i++)
        for (let j = 0; j + 1 < columns; j++) {
          const a = first + i * columns + j, b = a + columns;
          surface.triangles.push(a, b, b + 1, patch, a, b + 1, a + 1, patch);
        }
      first += rows * columns;
    });
  }
  const surfaceOf = (shape) => model.surfaces[model.shapes[shape].surface];

  const normals = shapes.map((points, shape) => {
    const { triangles } = surfaceOf(shape);
    const sums = new Float32Array(points.length);
    for (let t = 0; t < triangles.length; t += 4) {
      const [a, b, c] = [0, 1, 2].map((k) => 3 * triangles[t + k]);
      for (let k = 0; k < 3; k++) {
        const i = (k + 1) % 3, j = (k + 2) % 3;
        const part = (points[b + i] - points[a + i]) * (points[c + j] - points[a + j])
          - (points[b + j] - points[a + j]) * (points[c + i] - points[a + i]);
        sums[a + k] += part, sums[b + k] += part, sums[c + k] += part;
      }
    }
    return sums;
  });

  // Each vector's components to the right, down, and toward the reader.
  function turned(vectors, { turn, tilt }) {
    const [c, s, cosTilt, sinTilt] = [Math.cos(turn), Math.sin(turn), Math.cos(tilt), Math.sin(tilt)];
    const out = new Float32Array(vectors.length);
    for (let i = 0; i < out.length; i += 3) {
      const forward = c * vectors[i] + s * vectors[i + 1];
      out[i] = c * vectors[i + 1] - s * vectors[i];
      out[i + 1] = sinTilt * forward - cosTilt * vectors[i + 2];
      out[i + 2] = cosTilt * forward + sinTilt * vectors[i + 2];
    }
    return out;
  }

  // The pixels and depths of several sets of points, at one scale that fits them all.
  function projected(sets, camera) {
    const outs = sets.map((points) => turned(points, camera));
    let reach = 0;
    for (const out of outs)
      for (let i = 0; i < out.length; i += 3)
        reach = Math.max(reach, Math.abs(out[i]) / WIDTH, Math.abs(out[i + 1]) / HEIGHT);
    const scale = (0.47 * camera.zoom) / reach;
    for (const out of outs)
      for (let i = 0; i < out.length; i += 3) {
        out[i] = out[i] * scale + WIDTH / 2 - camera.x;
        out[i + 1] = out[i + 1] * scale + HEIGHT / 2 - camera.y;
      }
    return outs;
  }

  function brightness(vectors, camera) {
    const n = turned(vectors, camera);
    return Float32Array.from({ length: n.length / 3 }, (_, node) => {
      const [x, y, z] = n.subarray(3 * node, 3 * node + 3);
      return 0.78 + (0.26 * Math.abs(-0.12 * x - 0.3 * y + 0.95 * z)) / (Math.hypot(x, y, z) || 1);
    });
  }

  // For each patch: 1 to draw it where it faces the reader, -1 where it faces away, 0 to hide it.
  // An opening is seen from within the material, which is the far side of its faces.
  function sidesShown({ shape, regions }, cutAway) {
    const { free, enclosed, unbounded } = surfaceOf(shape), chosen = +(region?.value ?? -1);
    return regions.map((own, patch) => {
      if (chosen >= 0) return own !== chosen ? 0 : unbounded[patch] || cutAway ? -1 : 1;
      if (free[patch]) return model.exterior || cutAway ? -1 : 1;
      return enclosed[patch];
    });
  }

  // Fills the pixels' colours, and returns the depth and the face id, or 0, of each.
  function rasterise(pixels, index, p, camera, sides) {
    const { shape, palette, categorical } = model.pictures[index], level = levels[index];
    const { triangles, faces: ids } = surfaceOf(shape);
    const light = brightness(normals[shape], camera);
    const depth = new Float32Array(WIDTH * HEIGHT).fill(-9), faces = new Int32Array(WIDTH * HEIGHT);
    for (let t = 0; t < triangles.length; t += 4) {
      const a = triangles[t], b = triangles[t + 1], c = triangles[t + 2];
      const ax = p[3 * a], ay = p[3 * a + 1];
      const bx = p[3 * b] - ax, by = p[3 * b + 1] - ay, cx = p[3 * c] - ax, cy = p[3 * c + 1] - ay;
      const area = bx * cy - by * cx;
      const side = sides[triangles[t + 3]];
      if (!(model.oriented ? area * side < 0 : area * side)) continue;
      const left = Math.max(Math.ceil(ax + Math.min(0, bx, cx)), 0);
      const right = Math.min(ax + Math.max(0, bx, cx), WIDTH - 1);
      const bottom = Math.min(ay + Math.max(0, by, cy), HEIGHT - 1);
      for (let y = Math.max(Math.ceil(ay + Math.min(0, by, cy)), 0); y <= bottom; y++)
        for (let x = left; x <= right; x++) {
          const v = ((x - ax) * cy - (y - ay) * cx) / area, w = (bx * (y - ay) - by * (x - ax)) / area;
          const u = 1 - v - w, at = y * WIDTH + x;
          if (u < -1e-4 || v < -1e-4 || w < -1e-4) continue;
          const z = u * p[3 * a + 2] + v * p[3 * b + 2] + w * p[3 * c + 2];
          if (z <= depth[at]) continue;
          depth[at] = z, faces[at] = ids[triangles[t + 3]];
          const nearest = u > v && u > w ? a : v > w ? b : c;
          const band = Math.floor(categorical ? level[nearest] : u * level[a] + v * level[b] + w * level[c]);
          const colour = palette[Math.max(0, Math.min(band, palette.length - 1))];
          const shade = u * light[a] + v * light[b] + w * light[c];
          for (let k = 0; k < 3; k++) pixels[4 * at + k] = colour[k] * shade;
          pixels[4 * at + 3] = 255;
        }
    }
    return { faces, depth };
  }

  // Patches of one face have grids of their own, between which single pixels show what lies behind.
  function closeCracks(pixels, faces) {
    for (const step of [1, WIDTH])
      for (let at = step; at < faces.length - step; at++)
        if (faces[at] !== faces[at - step] && faces[at - step] && faces[at - step] === faces[at + step]) {
          faces[at] = faces[at - step];
          pixels.copyWithin(4 * at, 4 * (at - step), 4 * (at - step + 1));
        }
  }

  function drawEdges(pixels, faces) {
    for (let at = 0; at < faces.length - WIDTH; at++)
      if (faces[at] !== faces[at + 1] || faces[at] !== faces[at + WIDTH])
        pixels.set([30, 36, 46, 255], 4 * at);
  }

  // Each id stands at the pixel that lies deepest inside the visible part of its face.
  function drawIds(context, faces) {
    const clearance = new Int32Array(faces.length), best = new Map();
    const from = (at, other) => (faces[other] === faces[at] ? clearance[other] + 1 : 0);
    for (let at = 0; at < faces.length; at++)
      if (faces[at])
        clearance[at] = Math.min(from(at, at - 1), from(at, at - WIDTH), from(at, at - WIDTH - 1), from(at, at - WIDTH + 1));
    for (let at = faces.length - 1; at >= 0; at--) {
      if (!faces[at]) continue;
      clearance[at] = Math.min(clearance[at], from(at, at + 1), from(at, at + WIDTH), from(at, at + WIDTH + 1), from(at, at + WIDTH - 1));
      if (clearance[at] > (clearance[best.get(faces[at])] ?? LABEL_CLEARANCE)) best.set(faces[at], at);
    }
    Object.assign(context, { strokeStyle: "#fff", fillStyle: "#1c2430", lineWidth: 5 });
    for (const [face, at] of best) {
      context.strokeText(face, at % WIDTH, at / WIDTH);
      context.fillText(face, at % WIDTH, at / WIDTH);
    }
  }

  // `p` holds the point and the end of each glyph.
  function drawGlyphs(context, { outline, filled, colour, buried }, p, depth) {
    for (let i = 0; i < p.length; i += 6) {
      const [x, y, z] = p.subarray(i, i + 3), dx = p[i + 3] - x, dy = p[i + 4] - y;
      const width = GLYPH_WIDTH / (Math.hypot(dx, dy) || 1), path = new Path2D();
      for (const [share, along, across] of outline) {
        const forward = share + along * width, aside = across * width;
        path.lineTo(x + forward * dx - aside * dy, y + forward * dy + aside * dx);
      }
      const hidden = !buried && depth[Math.round(y) * WIDTH + Math.round(x)] > z + HIDDEN_DEPTH;
      Object.assign(context, { globalAlpha: hidden ? 0.3 : 1, strokeStyle: "#fff", lineWidth: 6 });
      if (!hidden) context.stroke(path);
      Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: 3 });
      context.stroke(path);
      if (filled) context.fill(path);
    }
    context.globalAlpha = 1;
  }

  function drawAxes(context, camera) {
    const axes = turned([50, 0, 0, 0, 50, 0, 0, 0, 50], camera), [x, y] = [80, HEIGHT - 80];
    Object.assign(context, { strokeStyle: "#5b6675", fillStyle: "#5b6675", lineWidth: 2 });
    [..."xyz"].forEach((name, k) => {
      context.stroke(new Path2D(`M${x} ${y}l${axes[3 * k]} ${axes[3 * k + 1]}`));
      context.fillText(name, x + 1.3 * axes[3 * k], y + 1.3 * axes[3 * k + 1]);
    });
  }

  function draw(canvas) {
    if (canvas.closest("[hidden]")) return;
    Object.assign(canvas, { width: WIDTH, height: HEIGHT });
    const index = +canvas.dataset.picture, side = +canvas.dataset.side;
    const context = canvas.getContext("2d"), image = context.createImageData(WIDTH, HEIGHT);
    const sides = sidesShown(model.pictures[index], side === 1 && inside?.checked);
    const { shape, glyphs, labelled } = model.pictures[index];
    const sets = [shapes[shape], ...glyphs.map((each) => unpack(each.points, -0.5, 1))];
    const [nodes, ...places] = projected(sets, cameras[side]);
    const { faces, depth } = rasterise(image.data, index, nodes, cameras[side], sides);
    closeCracks(image.data, faces);
    drawEdges(image.data, faces);
    context.putImageData(image, 0, 0);
    Object.assign(context, { font: "600 24px sans-serif", textAlign: "center", textBaseline: "middle", lineJoin: "round" });
    glyphs.forEach((each, k) => drawGlyphs(context, each, places[k], depth));
    if (labelled) drawIds(context, faces);
    drawAxes(context, cameras[side]);
  }

  const drawSide = (side) => canvases.filter((c) => c.dataset.side === side).forEach(draw);
  for (const canvas of canvases) {
    const side = canvas.dataset.side, camera = cameras[side];
    canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
    canvas.onpointermove = (event) => {
      if (!event.buttons) return;
      camera.turn -= event.movementX / 120;
      camera.tilt = Math.max(-Math.PI / 2, Math.min(camera.tilt + event.movementY / 120, Math.PI / 2));
      draw(canvas);
    };
    canvas.onpointerup = () => drawSide(side);
    canvas.ondblclick = (event) => {
      const zoom = camera.zoom > 1 ? 1 : 3, shift = zoom > 1 ? (zoom * WIDTH) / canvas.clientWidth : 0;
      const [x, y] = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
      Object.assign(camera, { zoom, x: shift * x, y: shift * y });
      drawSide(side);
    };
    draw(canvas);
  }
  document.addEventListener("viewchange", () => canvases.forEach(draw));
  // Each load case or stage has its own controls, which all say the same.
  for (const [controls, key] of [[insides, "checked"], [choices, "value"]])
    for (const control of controls)
      control.onchange = () => {
        for (const other of controls) other[key] = control[key];
        canvases.forEach(draw);
      };
})();
