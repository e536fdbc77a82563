(** * Proposition 2

    One more day of window adds that day's risk to both stations. Someone who was jailed has then been in the
    community for less time, so their risk is at least as high. *)

From Turnstile Require Export Claims.

Section Window.
Context {I : instance}.
Variables (h : hazard) (tau m : nat).
Hypotheses (Hwell : well_formed) (H2 : assumption_2 h tau).

Lemma risk_falls j t days : (tau < t)%nat -> risk h j (days + t) <= risk h j t.
Proof.
  intro. induction days; simpl; [lra |]. pose proof (proj2 (proj2 H2) j (days + t)%nat ltac:(lia)). lra.
Qed.

Definition gap (w : nat) := Psi h m Jail w - Psi h m CC w.

Lemma gap_grows w : (sentence m Jail + tau <= w)%nat -> gap w <= gap (S w).
Proof.
  intro Hw. unfold gap, Psi. set (d := sentence m Jail) in *. set (t := (S w - d)%nat).
  replace (S (S w) - d)%nat with (S t) by lia. rewrite !Nat.sub_0_r, (seq_S t), (seq_S (S w)), !sum_app, !sum_cons.
  cbn [Nat.add]. rewrite Nat.add_0_r. replace (t + d)%nat with (S w) by lia.
  pose proof (risk_falls Jail t d ltac:(lia)) as falls. replace (d + t)%nat with (S w) in falls by lia.
  destruct H2 as (Hcost & Hlower & _). specialize (Hlower (S w)).
  pose proof (Qmult_le_0_compat _ _ Hcost (power_nonneg discount (S w) (proj1 (discount_range Hwell)))).
  change (sum _ []) with 0. nra.
Qed.

Lemma longer_window_raises_preference V s w1 w2 : (m < classes)%nat -> (sentence m Jail + tau < w1 <= w2)%nat ->
  preference_within h w1 V s m <= preference_within h w2 V s m.
Proof.
  intros Hm [Hw1 Hw2]. assert (Hgap : gap w1 <= gap w2).
  { induction Hw2 as [| w]; [lra |]. pose proof (gap_grows w ltac:(lia)). lra. }
  assert (hd 0 (arrivals m) <= 1).
  { destruct (proj2 (proj2 Hwell) m Hm) as [[| p more _ Hmore%total_nonneg] E]; unfold total in *; simpl in *; lra. }
  unfold preference_within, gap in *. destruct decisions; nra.
Qed.

End Window.
