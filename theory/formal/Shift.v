(** * The invariant, and the steps that keep it for simple reasons: averages and the night *)

From Turnstile Require Export Days.

Section Shift.
Context {I : instance}.

(** Multimodularity on the part [P] of the line. The base state is any state. *)
Definition multimodular_on (P : resident -> Prop) (f : state -> Q) :=
  symmetric f /\ forall s a b c d, is_state s -> P a -> P b -> P c -> P d ->
    precedes a b -> precedes b c -> precedes c d ->
    f (add a (add c s)) + f (add b (add d s)) <= f (add a (add d s)) + f (add b (add c s)).

Lemma on_whole_line f : multimodular_on known f -> multimodular f.
Proof. intros [_ H] s a b c d Hs Hknown. rewrite !Forall_cons_iff in Hknown. apply H; tauto. Qed.

Lemma on_less (P R : resident -> Prop) f : (forall r, R r -> P r) -> multimodular_on P f -> multimodular_on R f.
Proof. intros Hless [Hsym H]. split; auto 10. Qed.

Lemma on_equal (P : resident -> Prop) f g : (forall r, P r -> known r) ->
  (forall s, is_state s -> f s == g s) -> multimodular_on P g -> multimodular_on P f.
Proof.
  intros Hknown E [Hsym H]. split; [intros s t Hs Hst | intros]; rewrite !E; auto. eapply Permutation_Forall; eauto.
Qed.

Lemma on_constant P c : multimodular_on P (fun _ => c).
Proof. split; [easy | intros; lra]. Qed.

Lemma on_scaled P p f : 0 <= p -> multimodular_on P f -> multimodular_on P (fun s => p * f s).
Proof.
  intros Hp [Hsym H]. split; [intros s t **; now rewrite (Hsym s t) |].
  intros. rewrite <- !Qmult_plus_distr_r, !(Qmult_comm p). apply Qmult_le_compat_r; auto.
Qed.

Lemma on_sum P f g : multimodular_on P f -> multimodular_on P g -> multimodular_on P (fun s => f s + g s).
Proof.
  intros [Sf Hf] [Sg Hg]. split; [intros s t **; now rewrite (Sf s t), (Sg s t) |].
  intros s a b c d Hs Ha Hb Hc Hd ab bc cd.
  specialize (Hf s a b c d Hs Ha Hb Hc Hd ab bc cd). specialize (Hg s a b c d Hs Ha Hb Hc Hd ab bc cd). lra.
Qed.

Lemma on_chance P p a b f : probability p ->
  multimodular_on P (best a f) -> multimodular_on P (best b f) -> multimodular_on P (best (Chance p a b) f).
Proof. intros [] **. cbn [best]. apply on_sum; apply on_scaled; auto; lra. Qed.

Lemma on_draw P f ps : Forall probability ps -> forall next,
  (forall n, multimodular_on P (best (next n) f)) -> multimodular_on P (best (draw ps next) f).
Proof. induction 1; cbn [draw]; auto using on_chance. Qed.

(** Ageing keeps the order of the line, so only the part of it where residents can be after a night matters. *)
Lemma on_shift (P : resident -> Prop) f :
  (forall r, known r -> P (older r)) -> multimodular_on P f -> multimodular_on known (fun s => f (shift s)).
Proof.
  intros Hold [Hsym H]. split; [intros s t **; auto using shift_permuted |].
  intros. rewrite !shift_add. apply H; auto.
Qed.

End Shift.
