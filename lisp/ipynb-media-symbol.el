;;; ipynb-media-symbol.el --- The symbols of TeX in Unicode  -*- lexical-binding: t -*-

;; SPDX-License-Identifier: GPL-3.0-or-later

;;; Commentary:

;; The commands that stand for one character, and the alphabets of mathematics.
;; The text of a formula is made from these, and LaTeX is given them in place of
;; the characters, which it does not know.

;;; Code:

(require 'cl-lib)

(defun ipynb-media--symbol-table (text)
  "Return an alist of commands and their characters, as strings, from TEXT.
Each word of TEXT is a character and then a name."
  (mapcar (lambda (word) (cons (concat "\\" (substring word 1)) (substring word 0 1)))
          (split-string text)))

(defconst ipynb-media--tex-relations
  (ipynb-media--symbol-table "
   ±pm ∓mp <lt >gt ≤leq ≤le ≥geq ≥ge ≦leqq ≧geqq ⩽leqslant ⩾geqslant ⪕eqslantless
   ⪖eqslantgtr ≪ll ≫gg ⋘lll ⋙ggg ≲lesssim ≳gtrsim ⪅lessapprox ⪆gtrapprox ⋖lessdot ⋗gtrdot
   ≶lessgtr ≷gtrless ⋚lesseqgtr ⋛gtreqless ≮nless ≯ngtr ≰nleq ≱ngeq ≰nleqslant ≱ngeqslant
   ⪇lneq ⪈gneq ≨lneqq ≩gneqq ⋦lnsim ⋧gnsim ≠neq ≠ne ≡equiv ∼sim ∼thicksim ≁nsim ∽backsim
   ≃simeq ⋍backsimeq ≂eqsim ≈approx ≈thickapprox ≊approxeq ≅cong ≇ncong ≍asymp ≐doteq
   ≑doteqdot ≓risingdotseq ≒fallingdotseq ≖eqcirc ≗circeq ≜triangleq ≏bumpeq ≎Bumpeq
   ≔coloneqq ≕eqqcolon ∝propto ∝varpropto ≺prec ≻succ ⪯preceq ⪰succeq ≼preccurlyeq
   ≽succcurlyeq ≾precsim ≿succsim ⊀nprec ⊁nsucc ⋠npreceq ⋡nsucceq ∈in ∉notin ∋ni ∋owns
   ∍backepsilon ⊂subset ⊃supset ⊆subseteq ⊇supseteq ⫅subseteqq ⫆supseteqq ⊊subsetneq
   ⊋supsetneq ⊊varsubsetneq ⊋varsupsetneq ⫋subsetneqq ⫌supsetneqq ⊈nsubseteq ⊉nsupseteq
   ⋐Subset ⋑Supset ⊏sqsubset ⊐sqsupset ⊑sqsubseteq ⊒sqsupseteq ⊲lhd ⊳rhd ⊴unlhd ⊵unrhd
   ⊲vartriangleleft ⊳vartriangleright ⊴trianglelefteq ⊵trianglerighteq ⋪ntriangleleft
   ⋫ntriangleright ⋬ntrianglelefteq ⋭ntrianglerighteq ◂blacktriangleleft
   ▸blacktriangleright △vartriangle ∣mid ∣shortmid ∤nmid ∥parallel ∥shortparallel
   ∦nparallel ⟂perp ⊢vdash ⊣dashv ⊨models ⊨vDash ⊩Vdash ⊪Vvdash ⊬nvdash ⊭nvDash ⊮nVdash
   ⊯nVDash ⌣smile ⌢frown ⋈bowtie ⋈Join ≬between ⋔pitchfork ∴therefore ∵because :colon
   →to →rightarrow ←leftarrow ←gets ↔leftrightarrow ↑uparrow ↓downarrow ↕updownarrow
   ⇒Rightarrow ⇐Leftarrow ⇔Leftrightarrow ⇑Uparrow ⇓Downarrow ⇕Updownarrow ⟶longrightarrow
   ⟵longleftarrow ⟷longleftrightarrow ⟹Longrightarrow ⟸Longleftarrow ⟺Longleftrightarrow
   ⟹implies ⟸impliedby ⟺iff ↦mapsto ⟼longmapsto ↗nearrow ↘searrow ↙swarrow ↖nwarrow
   ↪hookrightarrow ↩hookleftarrow ⇀rightharpoonup ⇁rightharpoondown ↼leftharpoonup
   ↽leftharpoondown ↿upharpoonleft ↾upharpoonright ↾restriction ⇃downharpoonleft
   ⇂downharpoonright ⇌rightleftharpoons ⇋leftrightharpoons ⇉rightrightarrows
   ⇇leftleftarrows ⇄rightleftarrows ⇆leftrightarrows ⇈upuparrows ⇊downdownarrows
   ⇛Rrightarrow ⇚Lleftarrow ↠twoheadrightarrow ↞twoheadleftarrow ↣rightarrowtail
   ↢leftarrowtail ↬looparrowright ↫looparrowleft ↷curvearrowright ↶curvearrowleft
   ↻circlearrowright ↺circlearrowleft ↱Rsh ↰Lsh ⇝rightsquigarrow ⇝leadsto
   ↭leftrightsquigarrow ⇢dashrightarrow ⇠dashleftarrow ⊸multimap ↛nrightarrow ↚nleftarrow
   ↮nleftrightarrow ⇏nRightarrow ⇍nLeftarrow ⇎nLeftrightarrow")
  "The commands that bind no more tightly than a sum, with their characters.")

(defconst ipynb-media--tex-symbols
  (append ipynb-media--tex-relations (ipynb-media--symbol-table "
   αalpha βbeta γgamma δdelta ϵepsilon εvarepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa
   ϰvarkappa λlambda μmu νnu ξxi οomicron πpi ϖvarpi ρrho ϱvarrho σsigma ςvarsigma τtau
   υupsilon ϕphi φvarphi χchi ψpsi ωomega ϝdigamma ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi
   ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega 𝛤varGamma 𝛥varDelta 𝛩varTheta 𝛬varLambda 𝛯varXi 𝛱varPi
   𝛴varSigma 𝛶varUpsilon 𝛷varPhi 𝛹varPsi 𝛺varOmega ℵaleph ℶbeth ℷgimel ℸdaleth ℏhbar
   ℏhslash ıimath ȷjmath ℓell ℘wp ℜRe ℑIm ℧mho ðeth ℲFinv ⅁Game 𝕜Bbbk
   ∂partial ∇nabla ∞infty ′prime ‵backprime ∅emptyset ∅varnothing ∀forall ∃exists ∄nexists
   ¬neg ¬lnot ∁complement ⊤top ⊥bot ∠angle ∡measuredangle ∢sphericalangle △triangle
   ▽triangledown ▴blacktriangle ▾blacktriangledown □square □Box ■blacksquare ◊lozenge
   ◊Diamond ⧫blacklozenge ★bigstar ✓checkmark ✠maltese ♭flat ♮natural ♯sharp ♣clubsuit
   ♢diamondsuit ♡heartsuit ♠spadesuit §S ¥yen ®circledR ⓈcircledS √surd ╱diagup ╲diagdown
   …ldots …dots …dotsc …dotso ⋯cdots ⋯dotsb ⋯dotsm ⋯dotsi ⋮vdots ⋱ddots
   ∑sum ∏prod ∐coprod ∫int ∫intop ∫smallint ∬iint ∭iiint ⨌iiiint ∮oint ⋂bigcap ⋃bigcup
   ⨆bigsqcup ⨄biguplus ⋁bigvee ⋀bigwedge ⨁bigoplus ⨂bigotimes ⨀bigodot ⨉bigtimes
   ×times ÷div ⋅cdot ⋅cdotp ⋅centerdot .ldotp ∗ast ⋆star ∘circ ∙bullet ⋄diamond ◯bigcirc
   ∩cap ∪cup ⊓sqcap ⊔sqcup ⊎uplus ⋒Cap ⋓Cup ∧wedge ∧land ∨vee ∨lor ⊻veebar ⊼barwedge
   ⩞doublebarwedge ⋏curlywedge ⋎curlyvee ∖setminus ∖smallsetminus ∖backslash ⊕oplus ⊖ominus
   ⊗otimes ⊘oslash ⊙odot ⊛circledast ⊚circledcirc ⊝circleddash ⊞boxplus ⊟boxminus ⊠boxtimes
   ⊡boxdot ⋉ltimes ⋊rtimes ⋋leftthreetimes ⋌rightthreetimes ⋇divideontimes ∔dotplus †dagger
   ‡ddagger ⨿amalg ≀wr ⊺intercal ◃triangleleft ▹triangleright △bigtriangleup
   ▽bigtriangledown &And
   ⟨langle ⟩rangle ⌈lceil ⌉rceil ⌊lfloor ⌋rfloor {lbrace }rbrace [lbrack ]rbrack |vert
   |lvert |rvert ‖Vert ‖lVert ‖rVert ⟮lgroup ⟯rgroup ⟦llbracket ⟧rrbracket ⌜ulcorner
   ⌝urcorner ⌞llcorner ⌟lrcorner"))
  "All the commands that stand for a character, with their characters.")

(defconst ipynb-media--tex-functions
  (mapcar (lambda (name) (concat "\\" name))
          (split-string "arccos arcsin arctan arg cos cosh cot coth csc deg det dim exp gcd hom
            inf ker lg lim liminf limsup ln log max min Pr sec sin sinh sup tan tanh"))
  "The commands that are written as their names.")

(defconst ipynb-media--tex-accents
  '(("\\hat" . #x302) ("\\widehat" . #x302) ("\\tilde" . #x303) ("\\widetilde" . #x303)
    ("\\bar" . #x304) ("\\overline" . #x305) ("\\breve" . #x306) ("\\dot" . #x307)
    ("\\ddot" . #x308) ("\\dddot" . #x20DB) ("\\mathring" . #x30A) ("\\check" . #x30C)
    ("\\acute" . #x301) ("\\grave" . #x300) ("\\vec" . #x20D7) ("\\overrightarrow" . #x20D7)
    ("\\underline" . #x332))
  "The accents, with their combining characters.")

(defconst ipynb-media--tex-alphabets
  '(("\\mathbb" #x1D538 #x1D7D8 "CℂHℍNℕPℙQℚRℝZℤ")
    ("\\mathbf" #x1D400 #x1D7CE "")
    ("\\boldsymbol" #x1D468 #x1D7CE "")
    ("\\mathcal" #x1D49C nil "BℬEℰFℱHℋIℐLℒMℳRℛeℯgℊoℴ")
    ("\\mathscr" #x1D49C nil "BℬEℰFℱHℋIℐLℒMℳRℛeℯgℊoℴ")
    ("\\mathfrak" #x1D504 nil "CℭHℌIℑRℜZℨ")
    ("\\mathsf" #x1D5A0 #x1D7E2 ""))
  "The alphabets, each as (COMMAND A ZERO ELSEWHERE).
A and ZERO start its letters and digits.  ELSEWHERE has pairs of a letter
and its form, for those that Unicode keeps apart from the rest.")

(defun ipynb-media--tex-letter (command character)
  "Return CHARACTER in the alphabet of COMMAND, or nil if that lacks it."
  (pcase-let* ((`(,a ,zero ,elsewhere) (cdr (assoc command ipynb-media--tex-alphabets)))
               (place (and (< character 128) (cl-position character elsewhere)))
               (greek (and (equal command "\\boldsymbol")
                           (cl-position character "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡϴΣΤΥΦΧΨΩ∇\
αβγδεζηθικλμνξοπρςστυφχψω∂ϵϑϰϕϱϖ"))))
    (cond (place (aref elsewhere (1+ place)))
          (greek (+ #x1D71C greek))
          ((<= ?A character ?Z) (+ a (- character ?A)))
          ((<= ?a character ?z) (+ a 26 (- character ?a)))
          ((and zero (<= ?0 character ?9)) (+ zero (- character ?0))))))

(defconst ipynb-media--tex-scripts
  '(("^" "0123456789+-=()abcdefghijklmnoprstuvwxyzT"
     "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵀ")
    ("_" "0123456789+-=()aehijklmnoprstuvx" "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ"))
  "For each of the marks, the characters that Unicode has so placed, and those.")

(defun ipynb-media--small-text (mark text)
  "Return TEXT raised or lowered by MARK, or nil if Unicode lacks a character."
  (pcase-let ((`(,plain ,small) (cdr (assoc mark ipynb-media--tex-scripts))))
    (cl-loop for character across text
             for place = (cl-position character plain)
             unless place return nil
             concat (string (aref small place)))))

(provide 'ipynb-media-symbol)
;;; ipynb-media-symbol.el ends here
