// SPDX-License-Identifier: GPL-3.0-or-later
//
// What every page in the browser has.  It tells Emacs how large its output is
// and what went wrong, draws the charts that are only data, and gives the
// libraries that it knows the theme's colours as their defaults.
'use strict';
(() => {
  /** @type {any} */
  const global = window;
  const {ground, ink, theme} = document.documentElement.dataset;
  const dark = theme === 'dark';
  const number = Number(location.search.slice(1));
  const tell = global.ipynbSay ?? (() => {});

  /** @param {object} news */
  const say = news => tell(JSON.stringify({...news, document: number}));

  const output = () =>
      /** @type {HTMLElement} */ (document.getElementById('ipynb-output'));

  /**
   * The colour that lies `share` of the way from the ground to the ink.
   * @param {number} share
   */
  function mix(share) {
    const part = (color = '', at = 0) => parseInt(color.slice(at, at + 2), 16);
    const parts =
        [1, 3, 5].map(at => Math.round(part(ground, at) * (1 - share) + part(ink, at) * share));
    return `rgb(${parts.join(',')})`;
  }

  // Themes.  What the author of a chart has chosen stays.

  /** @param {any} layout */
  function plotlyTheme(layout) {
    const own = layout.template?.layout ?? {};
    const white = /^(white|#fff(fff)?|rgb\(255, ?255, ?255\))$/i;
    if (layout.paper_bgcolor || !white.test(own.paper_bgcolor ?? 'white')) return layout;
    const themed = {...own, paper_bgcolor: ground};
    if (dark && (layout.plot_bgcolor || layout.font?.color || own.colorway?.includes('#000000')))
      return layout;
    if (dark) {
      const lines = {gridcolor: mix(0.2), linecolor: mix(0.4), zerolinecolor: mix(0.3)};
      const axes = (/** @type {any} */ parent, /** @type {string[]} */ names, more = {}) =>
          Object.fromEntries(names.map(name => [name, {...parent?.[name], ...lines, ...more}]));
      Object.assign(themed, axes(own, ['xaxis', 'yaxis']), {
        plot_bgcolor: mix(0.06),
        font: {...own.font, color: ink},
        scene: {
          ...own.scene,
          ...axes(own.scene, ['xaxis', 'yaxis', 'zaxis'], {backgroundcolor: mix(0.06)})
        },
        polar:
            {...own.polar, bgcolor: mix(0.06), ...axes(own.polar, ['angularaxis', 'radialaxis'])},
        ternary:
            {...own.ternary, bgcolor: mix(0.06), ...axes(own.ternary, ['aaxis', 'baxis', 'caxis'])},
        geo: {...own.geo, bgcolor: ground, landcolor: mix(0.15), lakecolor: ground},
        shapedefaults: {...own.shapedefaults, line: {color: ink}},
        annotationdefaults: {...own.annotationdefaults, arrowcolor: ink},
      });
    }
    return {...layout, template: {...layout.template, layout: themed}};
  }

  /** @param {any} spec */
  function vegaTheme(spec) {
    if (spec.background || spec.config?.background || spec.usermeta?.embedOptions?.theme) return {};
    if (!dark) return {background: ground};
    const text = {fill: ink};
    return {
      background: ground,
      view: {stroke: mix(0.25)},
      title: {color: ink, subtitleColor: ink},
      style: {'guide-label': text, 'guide-title': text, 'group-title': text},
      axis: {domainColor: mix(0.6), gridColor: mix(0.2), tickColor: mix(0.6)},
      text: {color: ink},
      rule: {color: ink},
    };
  }

  /** @param {any} model A model of Bokeh's. */
  function bokehTheme(model) {
    const plot = model.properties.border_fill_color;
    for (const [name, property] of Object.entries(model.properties)) {
      const color = name === 'border_fill_color'                    ? ground :
          !dark || 'x' in model.properties                          ? null :
          name === 'background_fill_color' && (plot || model.items) ? mix(0.06) :
          /^(grid|outline|border)_line_color$/.test(name)           ? mix(0.2) :
          /^(axis|major_tick|minor_tick)_line_color$/.test(name)    ? mix(0.6) :
          /(^|label_|title_)text_color$/.test(name)                 ? ink :
                                                                      null;
      if (color && !property.dirty && model[name] !== null) model[name] = color;
    }
  }

  /**
   * Passes whatever is assigned to the global `name` through `change`.
   * @param {string} name
   * @param {(library: any) => any} change
   */
  function whenLoaded(name, change) {
    Object.defineProperty(global, name, {
      configurable: true,
      set(library) {
        Object.defineProperty(
            global, name,
            {value: change(library), writable: true, configurable: true, enumerable: true});
      },
    });
  }

  whenLoaded('Plotly', plotly => {
    const plot = plotly.newPlot;
    plotly.newPlot = (/** @type {any[]} */...[place, data, layout, config]) => Array.isArray(data) ?
        plot(place, data, plotlyTheme(layout ?? {}), {scrollZoom: true, ...config}) :
        plot(place, {...data, layout: plotlyTheme(data.layout ?? {})});
    return plotly;
  });

  whenLoaded(
      'vegaEmbed',
      embed => Object.assign(
          (/** @type {any[]} */...[place, spec, options]) => embed(place, spec, {
            ...(options?.theme ? {} : {config: vegaTheme(spec)}),
            tooltip: {theme},
            ...options,
            actions: false,
          }),
          embed));

  const themed = new WeakSet();
  function themeBokeh() {
    for (const bokeh of global.Bokeh?.documents ?? []) {
      const models = [...bokeh.all_models ?? []];
      if (!themed.has(bokeh) &&
          !models.some(
              model => model.properties.border_fill_color?.dirty ||
                  (model.properties.border_fill_color &&
                   model.properties.background_fill_color.dirty)))
        models.forEach(bokehTheme);
      themed.add(bokeh);
    }
  }

  // Charts that are only data.

  /**
   * Writes titles as Plotly 3 wants them, since it drops the older forms.
   * @param {any} value
   */
  function modernTitles(value) {
    if (typeof value?.title === 'string') value.title = {text: value.title, font: value.titlefont};
    for (const inner of Object.values(value ?? {}))
      if (typeof inner === 'object' && !Array.isArray(inner)) modernTitles(inner);
  }

  /** @type {() => void} Frees the chart that is shown. */
  let discard = () => {};

  /** @param {string} mode */
  const vega = mode => async (/** @type {HTMLElement} */ place, /** @type {any} */ spec) => {
    place.style.width = '100%';
    discard = (await global.vegaEmbed(place, spec, {mode, ast: true})).finalize;
  };

  /** @type {Record<string, (place: HTMLElement, data: any, height: number) => Promise<void>>} */
  const charts = {
    async plotly(place, {data = [], layout = {}, config, frames}, height) {
      [layout, ...data].forEach(modernTitles);
      place.style.height = `${layout.height ?? height}px`;
      discard = () => global.Plotly.purge(place);
      await global.MathJax?.startup.promise;
      await global.Plotly.newPlot(place, {
        data,
        layout,
        frames,
        config:
            {scrollZoom: true, displaylogo: false, modeBarButtonsToRemove: ['toImage'], ...config},
      });
    },
    vega: vega('vega'),
    vegaLite: vega('vega-lite'),
    async mermaid(place, text) {
      global.mermaid.initialize({
        startOnLoad: false,
        securityLevel: 'strict',
        suppressErrorRendering: true,
        theme: dark ? 'dark' : 'default',
      });
      place.innerHTML = (await global.mermaid.render('diagram', [text].flat().join(''))).svg;
    },
  };

  // Formulas.

  if (document.currentScript?.nonce)
    global.MathJax = {
      startup: {typeset: false},
      svg: {fontCache: 'local'},
      tex: {
        packages: {'[-]': ['noerrors', 'noundefined', 'require', 'autoload']},
        maxBuffer: 100000,
        formatError(/** @type {unknown} */ _, /** @type {Error} */ error) {
          throw error;
        },
      },
    };

  /** Whether MathJax has been started with `physics`, which changes common commands. */
  let physics = false;

  /**
   * Returns a formula as [PNG in base64, percent above the baseline].
   * @param {[string, boolean]} formula Its macros have been expanded.
   * @param {string} color
   * @param {number} em
   */
  async function typeset([given, display], color, em) {
    const jax = global.MathJax;
    const bare = given.replace(/^\\require\{physics\}/, '');
    // Older versions took an underscore in text as it stood, and notebooks count on that.
    const tex = bare.replace(/\\colorbox\[RGB\]\{([0-9,]+)\}/g, '\\colorbox{rgb($1)}')
                    .replace(
                        /\\text(?!color|style)[a-z]*\{(?:[^{}$]|\{[^{}$]*\})*\}/g,
                        text => text.replace(/\\?_/g, '\\_'));
    if (physics !== (bare !== given)) {
      physics = !physics;
      const usual = jax.startup.input[0].options.packages.filter(
          (/** @type {string} */ name) => name !== 'physics');
      jax.config.tex.packages = physics ? [...usual, 'physics'] : usual;
      jax.startup.getComponents();
      jax.startup.makeMethods();
    }
    jax.texReset();
    const svg = jax.tex2svg(tex, {display, em, ex: em * 0.442}).querySelector('svg');
    const size = (/** @type {string} */ length) => parseFloat(length) * em * 0.442 || 0;
    // A numbered formula is as wide as its page, and has a least width.
    const width = size(svg.style.minWidth || svg.getAttribute('width'));
    const height = size(svg.getAttribute('height'));
    const below = -size(svg.style.verticalAlign);
    svg.setAttribute('width', width);
    svg.setAttribute('height', height);
    svg.setAttribute('style', `color: ${color}; font-size: ${em * 0.442 / 0.5}px`);
    svg.insertAdjacentHTML(
        'afterbegin',
        '<style>[data-line], [data-frame] {stroke-width: 70px; fill: none}' +
            '.mjx-dashed {stroke-dasharray: 140} svg {overflow: visible}</style>');
    const image = new Image();
    image.src =
        'data:image/svg+xml,' + encodeURIComponent(new XMLSerializer().serializeToString(svg));
    const canvas = document.createElement('canvas');
    canvas.width = Math.min(8000, Math.ceil(width) + 2);
    canvas.height = Math.min(8000, Math.ceil(height) + 2);
    if (width && height) {
      await image.decode();
      canvas.getContext('2d')?.drawImage(image, 1, 1);
    }
    const ascent = Math.round(100 * (1 + height - below) / canvas.height);
    return [canvas.toDataURL().split(',')[1], Math.max(0, Math.min(100, ascent))];
  }

  // What Emacs is told, and what it calls.

  let drawing = false;
  function measure() {
    if (drawing) return;
    themeBokeh();
    say({width: document.documentElement.scrollWidth, height: output().scrollHeight});
  }

  const observer = new ResizeObserver(measure);
  addEventListener('load', () => {
    say({loaded: true});
    observer.observe(output());
  });
  addEventListener('securitypolicyviolation', event => {
    if (/^(https?|file|ws)/.test(event.blockedURI)) say({refused: true});
  });
  addEventListener('click', event => {
    const link =
        /** @type {Element[]} */ (event.composedPath()).find(node => node.localName === 'a');
    const target = link?.getAttribute('href') ?? link?.getAttribute('xlink:href');
    if (target && /^https?:/.test(target)) {
      event.preventDefault();
      say({link: target});
    }
  });

  global.ipynb = {
    /** @param {string} code An output's JavaScript, which may use `element`. */
    run(code) {
      new Function('element', code).call(global, document.currentScript?.parentElement);
    },

    /** @param {string} html The next output, in place of the last. */
    show(html) {
      output().replaceChildren(document.createRange().createContextualFragment(html));
      observer.disconnect();
      observer.observe(output());
    },

    /**
     * @param {string} kind
     * @param {any} data
     * @param {number} height For a chart that has none of its own.
     */
    async draw(kind, data, height) {
      drawing = true;
      discard();
      discard = () => {};
      const place = document.createElement('div');
      output().replaceChildren(place);
      await charts[kind](place, data, height);
      drawing = false;
      measure();
    },

    /**
     * @param {[string, boolean][]} formulas
     * @param {string} color
     * @param {number} em
     */
    async typeset(formulas, color, em) {
      await global.MathJax.startup.promise;
      const pictures = [];
      for (const formula of formulas)
        pictures.push(await typeset(formula, color, em).catch(() => null));
      return pictures;
    },
  };
})();
