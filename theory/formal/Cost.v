(** * The day's cost is multimodular *)

From Turnstile Require Export Shift.

Section Cost.
Context {I : instance}.

Lemma occupancy_cons j r s : occupancy j (r :: s) = (Nat.b2n (same (housed r) j) + occupancy j s)%nat.
Proof. unfold occupancy. simpl. now destruct (same _ _). Qed.

Lemma occupancy_add j r s :
  occupancy j (add r s) = ((if days_left r then 0 else Nat.b2n (same (housed r) j)) + occupancy j s)%nat.
Proof.
  unfold add. pose proof (serving_iff r) as H.
  destruct (serving r), (days_left r); auto using occupancy_cons; intuition lia.
Qed.

(** A station fills one stretch of the line. So two moves change its total in opposite ways, or one leaves it alone. *)
Lemma on_convex_total j F : convex F -> multimodular_on known (fun s => F (occupancy j s)).
Proof.
  intro HF. split.
  - intros s t _ Hst. unfold occupancy, at_station. now rewrite (Permutation_length (filter_permuted _ _ _ Hst)).
  - intros s a b c d _ _ _ _ _. rewrite !occupancy_add. specialize (HF (occupancy j s)). unfold precedes.
    destruct (housed a), (housed b), (housed c), (housed d); try tauto;
      destruct (days_left a), (days_left b), (days_left c), (days_left d); intros; try (exfalso; lia);
      destruct j; simpl; lra.
Qed.

Lemma on_linear (rate : resident -> Q) : multimodular_on known (sum rate).
Proof.
  split; [intros s t _; apply sum_permuted |].
  intros. unfold add. destruct (serving a), (serving b), (serving c), (serving d); simpl; lra.
Qed.

Lemma violation_cost_split a g : (forall m k, (m < classes)%nat -> violation m k == a m + g k) ->
  forall s, is_state s -> violation_cost s ==
    sum (fun r => if same (housed r) CC then a (class r) else 0) s + count (occupancy CC s) * g (occupancy CC s).
Proof.
  intros E s Hs. unfold violation_cost. set (K := occupancy CC s) at 1 3. clearbody K. unfold occupancy.
  induction Hs as [| r s [Hr _] _ IH]; simpl; [rewrite count_0; lra |].
  destruct (same _ _); simpl; rewrite IH, ?count_S, ?E by auto; lra.
Qed.

Lemma shared_part_convex a g : (0 < classes)%nat -> assumption_1 ->
  (forall m k, (m < classes)%nat -> violation m k == a m + g k) -> convex (fun k => count k * g k).
Proof.
  intros Hsome [_ Hconvex] E k. assert (Hnil : is_state []) by constructor.
  assert (filled : forall n, occupancy CC (repeat (e CC 0 0) n ++ []) = n).
  { induction n; [easy |]. cbn [repeat app]. now rewrite occupancy_cons, IHn. }
  specialize (Hconvex (e CC 0 0) [] (arrival_fits _ _ Hsome) Hnil k). cbv beta in Hconvex.
  rewrite !(violation_cost_split a g E), !filled in Hconvex by auto. simpl in Hconvex. lra.
Qed.

Lemma cost_multimodular : well_formed -> assumption_1 -> shared_violation -> multimodular_on known C.
Proof.
  intros (_ & Hsome & _) H1 (a & g & E). unfold C.
  repeat apply on_sum; try apply on_convex_total, H1; try apply on_linear.
  eapply on_equal; [auto | apply (violation_cost_split a g E) |].
  apply on_sum; [apply on_linear | now apply (on_convex_total CC (fun k => count k * g k)), (shared_part_convex a)].
Qed.

End Cost.
