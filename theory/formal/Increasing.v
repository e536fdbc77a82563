(** * Lemma EC.5: one more resident never lowers the value, under any rule *)

From Turnstile Require Export Cost Limit.

Section Increasing.
Context {I : instance}.
Hypotheses (Hwell : well_formed) (Hcosts : increasing_costs).

Definition rises (f : state -> Q) := forall r s t, fits r -> is_state s -> Permutation (r :: s) t -> f s <= f t.

Lemma violation_nonneg m k : (m < classes)%nat -> 0 <= violation m (S k).
Proof.
  intro Hm. destruct (proj2 Hcosts m Hm) as (_ & H & Hrises). induction k; [easy | specialize (Hrises k); lra].
Qed.

Lemma violation_cost_rises r s : fits r -> is_state s -> violation_cost s <= violation_cost (r :: s).
Proof.
  intros [Hr _] Hs. unfold violation_cost, occupancy. simpl. destruct (same _ _); [| lra]. simpl.
  pose proof (violation_nonneg _ (length (at_station CC s)) Hr).
  enough (sum (fun x => violation (class x) (length (at_station CC s))) (at_station CC s)
    <= sum (fun x => violation (class x) (S (length (at_station CC s)))) (at_station CC s)) by lra.
  apply sum_le, Forall_forall. intros x Hx. destruct (at_station CC s) eqn:E; [easy |]. rewrite <- E in Hx.
  apply filter_In in Hx as [Hx _]. now apply Hcosts, (proj1 (Forall_forall _ _) Hs x).
Qed.

Lemma cost_rises : rises C.
Proof.
  intros r s t Hr Hs Ht. rewrite <- (C_permuted _ _ Ht). unfold C. rewrite !occupancy_cons, sum_cons.
  pose proof (violation_cost_rises r s Hr Hs). pose proof (proj1 (proj2 Hcosts _ (proj1 Hr)) (housed r)).
  pose proof (proj1 Hcosts Jail (occupancy Jail s)). pose proof (proj1 Hcosts CC (occupancy CC s)).
  destruct (housed r); simpl; lra.
Qed.

Lemma best_rises d f : proper d -> rises f -> rises (best d f).
Proof.
  intros Hd Hf r s t Hr Hs Ht. apply (best_coupled (fun y z => is_state y /\ Permutation (r :: y) z)); auto.
  - intros x y z Hx []. split; auto. rewrite perm_swap. auto.
  - intros y z []. now apply (Hf r).
Qed.

(** The added resident may leave overnight, and then both sides hold the same people. *)
Lemma horizon_rises n : rises (horizon n) /\ symmetric (horizon n).
Proof.
  apply (horizon_induction (fun f => rises f /\ symmetric f)).
  - intros f g E []. split; intro; intros; rewrite !E; eauto.
  - split; intro; intros; lra.
  - intros d f Hd%(step_proper Hwell) [Hf Hsym]. split; [| now apply step_symmetric].
    intros r s t Hr Hs Ht. pose proof (cost_rises r s t Hr Hs Ht). pose proof (discount_range Hwell).
    enough (best d f (shift s) <= best d f (shift t)) by nra.
    apply shift_permuted in Ht. rewrite shift_cons in Ht. unfold add in Ht. destruct (serving (older r)) eqn:E.
    + apply (best_rises d f Hd Hf (older r)); auto. split; [apply Hr | easy].
    + rewrite (best_symmetric f d Hd Hsym (shift s) (shift t)); auto. lra.
Qed.

Lemma value_rises V r s : is_value V -> fits r -> is_state s -> V s <= V (r :: s).
Proof.
  intros [HV | [n ->]] Hr Hs; [eapply tends_le; try (apply horizons_tend; now auto); intro n |];
    now apply (proj1 (horizon_rises n) r).
Qed.

End Increasing.
