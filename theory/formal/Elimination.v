(** * A discounted system of minima has a rational solution

    The rationals are not complete, so the solution cannot be had as a limit. Instead the unknowns are eliminated one
    by one: for slopes a below 1, the equation t = min (a * t + b) has the root min (b / (1 - a)). *)

From Turnstile Require Export States.

Section Elimination.
Variable X : Type.
Variable same_unknown : forall x y : X, {x = y} + {x <> y}.

Definition set (x : X) (t : Q) (v : X -> Q) := fun y => if same_unknown y x then t else v y.

(** [F] is built from constants and unknowns by minima and non-negative sums. The unknowns weigh at most [k] in all. *)
Inductive built (k : Q) (F : (X -> Q) -> Q) : Type :=
| Constant c : 0 <= k -> (forall v, F v == c) -> built k F
| Unknown x : 1 <= k -> (forall v, F v == v x) -> built k F
| Minimum G H : built k G -> built k H -> (forall v, F v == Qmin (G v) (H v)) -> built k F
| Weighted p q g h G H : 0 <= p -> 0 <= q -> built g G -> built h H -> p * g + q * h <= k ->
    (forall v, F v == p * G v + q * H v) -> built k F.

(** [F] is a minimum of lines in its first argument. *)
Inductive lines (k : Q) (F : Q -> (X -> Q) -> Q) : Type :=
| Line a g G : 0 <= a -> built g G -> a + g <= k -> (forall t v, F t v == a * t + G v) -> lines k F
| Lower G H : lines k G -> lines k H -> (forall t v, F t v == Qmin (G t v) (H t v)) -> lines k F.

Lemma weight_nonneg k F : built k F -> 0 <= k.
Proof. induction 1; nra. Qed.

Lemma built_scaled p g k G F : 0 <= p -> built g G -> p * g <= k -> (forall v, F v == p * G v) -> built k F.
Proof. intros Hp HG Hk E. apply (Weighted k F p 0 g g G G); auto; try lra. intro. rewrite E. lra. Qed.

Lemma weighted_min p c x y : 0 <= p -> p * Qmin x y + c == Qmin (p * x + c) (p * y + c).
Proof. intro. name_minima. nra. Qed.

Lemma lines_weighted p q g h k G H : 0 <= p -> 0 <= q -> p * g + q * h <= k -> lines g G -> lines h H ->
  forall F, (forall t v, F t v == p * G t v + q * H t v) -> lines k F.
Proof.
  intros Hp Hq Hk HG HH. induction HG as [G a g' G' Ha HG' Hg EG | G G1 G2 _ IH1 _ IH2 EG].
  - induction HH as [H b h' H' Hb HH' Hh EH | H H1 H2 _ IH1 _ IH2 EH]; intros F E.
    + apply (Line k F (p * a + q * b) (p * g' + q * h') (fun v => p * G' v + q * H' v)); [nra | | nra |].
      * apply (Weighted _ _ p q g' h' G' H'); auto; intros; lra.
      * intros. rewrite E, EG, EH. lra.
    + apply (Lower k F (fun t v => q * H1 t v + p * G t v) (fun t v => q * H2 t v + p * G t v));
        [apply IH1; intros; lra | apply IH2; intros; lra |].
      intros. rewrite E, EH, <- weighted_min; lra.
  - intros F E. apply (Lower k F (fun t v => p * G1 t v + q * H t v) (fun t v => p * G2 t v + q * H t v));
      [now apply IH1 | now apply IH2 |].
    intros. rewrite E, EG. now apply weighted_min.
Qed.

Lemma as_lines x k F : built k F -> lines k (fun t v => F (set x t v)).
Proof.
  induction 1 as [k F c Hk E | k F y Hk E | k F G H _ IHG _ IHH E | k F p q g h G H Hp Hq _ IHG _ IHH Hk E].
  - apply (Line _ _ 0 0 (fun _ => c)); [lra | now apply (Constant _ _ c) | lra | intros; rewrite E; lra].
  - destruct (same_unknown y x) eqn:Same.
    + apply (Line _ _ 1 0 (fun _ => 0)); [lra | now apply (Constant _ _ 0) | lra |].
      intros. rewrite E. unfold set. rewrite Same. lra.
    + apply (Line _ _ 0 1 (fun v => v y)); [lra | now apply (Unknown _ _ y) | lra |].
      intros. rewrite E. unfold set. rewrite Same. lra.
  - now apply (Lower _ _ _ _ IHG IHH).
  - now apply (lines_weighted p q g h k _ _ Hp Hq Hk IHG IHH).
Qed.

Lemma root k F : k < 1 -> lines k F ->
  {R & built 1 R & forall t v, (t <= R v -> t <= F t v) /\ (R v <= t -> F t v <= t)}.
Proof.
  intro Hk. induction 1 as [F a g G Ha HG Hg E | F G H _ [R1 B1 H1] _ [R2 B2 H2] E].
  - pose proof (weight_nonneg g G HG). assert (Hinverse : (1 - a) * / (1 - a) == 1) by (apply Qmult_inv_r; lra).
    assert (0 < / (1 - a)) by (apply Qinv_lt_0_compat; lra).
    exists (fun v => / (1 - a) * G v); [apply (built_scaled (/ (1 - a)) g 1 G); auto; intros; nra |].
    intros t v. rewrite E. assert ((1 - a) * (/ (1 - a) * G v) == G v) by (field; lra).
    set (r := / (1 - a) * G v) in *. assert (0 < 1 - a) by lra. clearbody r. split; intro; nra.
  - exists (fun v => Qmin (R1 v) (R2 v)); [now apply (Minimum _ _ R1 R2) |].
    intros t v. rewrite E. specialize (H1 t v). specialize (H2 t v). name_minima. lra.
Qed.

Lemma substitute x R k F : built 1 R -> built k F -> built k (fun v => F (set x (R v) v)).
Proof.
  intro HR. induction 1 as [k F c Hk E | k F y Hk E | k F G H _ IHG _ IHH E | k F p q g h G H Hp Hq _ IHG _ IHH Hk E].
  - now apply (Constant _ _ c).
  - destruct (same_unknown y x) eqn:Same; [apply (built_scaled 1 1 k R) | apply (Unknown _ _ y)]; auto; try lra;
      intro; rewrite E; unfold set; rewrite Same; lra.
  - now apply (Minimum _ _ _ _ IHG IHH).
  - now apply (Weighted _ _ p q g h _ _ Hp Hq IHG IHH).
Qed.

Lemma eliminate k (unknowns : list X) : k < 1 -> forall equation : X -> (X -> Q) -> Q,
  (forall x, built k (equation x)) -> {v | forall x, In x unknowns -> v x == equation x v}.
Proof.
  intro Hk. induction unknowns as [| x rest IH]; intros equation Hbuilt; [now exists (fun _ => 0) |].
  destruct (root k _ Hk (as_lines x k _ (Hbuilt x))) as [R HR Hroot].
  destruct (IH (fun y v => equation y (set x (R v) v))) as [v Hv]; [intro; now apply substitute |].
  exists (set x (R v) v). intros y Hy. unfold set at 1. destruct (same_unknown y x) as [-> | Hother].
  - specialize (Hroot (R v) v). lra.
  - apply Hv. destruct Hy; congruence.
Qed.

End Elimination.
