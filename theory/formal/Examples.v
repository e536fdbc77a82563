(** * An instance that meets the hypotheses, and one that shows that they cannot be dropped *)

From Turnstile Require Export Claims Existence.

(** A test of Assumption 1 that looks at one formula at a time. *)
Lemma rising_convex_violation {I : instance} :
  (forall m, convex (violation m)) -> (forall m k, violation m k <= violation m (S k)) ->
  forall r s, convex (fun k => violation_cost (repeat r k ++ s)).
Proof.
  intros Hconvex Hrising r s k. cbn [repeat app]. generalize (repeat r k ++ s) as t. intro t.
  unfold violation_cost, occupancy. simpl. destruct (same _ _); simpl; [| lra].
  generalize (length (at_station CC t)) as K. intro K. pose proof (Hrising (class r) (S K)).
  induction (at_station CC t) as [| x rest]; simpl; [| pose proof (Hconvex (class x) K)]; lra.
Qed.

Ltac by_arithmetic k :=
  cbn -[count Qmult Qplus Qminus Qdiv]; unfold Qdiv; change (/ 2) with (1 # 2);
  rewrite ?count_S, ?count_0; pose proof (count_nonneg k); nra.

Section Ordinary.
#[local] Existing Instance ordinary.

Lemma ordinary_well_formed : well_formed.
Proof. repeat constructor; easy. Qed.

Lemma ordinary_convex : assumption_1.
Proof.
  split; [intros [] k; by_arithmetic k |]. intros r s _ _. apply rising_convex_violation; intros m k; by_arithmetic k.
Qed.

Lemma ordinary_increasing : increasing_costs.
Proof.
  split; [intros [] k; by_arithmetic k |]. repeat split; [now intros [] | easy | intro k; by_arithmetic k].
Qed.

End Ordinary.

Section TwoClasses.
#[local] Existing Instance two_classes.

Lemma two_classes_well_formed : well_formed.
Proof. repeat constructor; easy. Qed.

Lemma two_classes_convex : assumption_1.
Proof.
  split; [now intros j k |]. intros r s _ _.
  apply rising_convex_violation; intros [| m] [| k]; try easy;
    cbn -[count Qminus]; rewrite ?Nat.sub_0_r; by_arithmetic k.
Qed.

Let here := e CC 0 0.
Let there := e Jail 0 0.

(** The four states that Theorem 1 compares, all that can follow them, and their values. *)
Let states := [[here; here]; [here]; [here; there]; [there]]
  ++ flat_map (outcomes today) [[]; [older here]; [older here; older here]].
Let value (s : state) := C s + match shift s with [] => 0 | _ => 1 # 4 end.
Let listed (s : state) := if in_dec same_state s states then true else false.

Lemma states_closed : closed (fun s => In s states).
Proof.
  assert (H : forallb (fun s => forallb listed (outcomes today (shift s))) states = true) by reflexivity.
  intros s z Hs Hz. rewrite forallb_forall in H. specialize (H s Hs). rewrite forallb_forall in H. specialize (H z Hz).
  unfold listed in H. now destruct (in_dec _ _ _).
Qed.

Lemma value_solves : forall s, In s states -> value s == bellman value s.
Proof.
  assert (H : forallb (fun s => Qeq_bool (value s) (bellman value s)) states = true) by reflexivity.
  rewrite forallb_forall in H. auto using Qeq_bool_eq.
Qed.

Lemma two_classes_not_superconvex V : solves_bellman V -> ~ theorem_1 V.
Proof.
  intros HV Htheorem. pose proof two_classes_well_formed as Hwell.
  assert (Hhere : fits here) by (split; simpl; auto). assert (Hthere : fits there) by (split; simpl; auto).
  assert (Hnil : is_state []) by constructor.
  assert (E : forall s, is_state s -> listed s = true -> V s == value s).
  { intros s Hs H. unfold listed in H. destruct (in_dec _ _ _); [| easy].
    eapply tends_equal; [now apply horizons_tend | | reflexivity].
    now apply (tends_on_closed Hwell _ states value states_closed (fun _ H => H) value_solves). }
  specialize (Htheorem [] CC O O Hnil Hhere Hthere). cbn [other] in Htheorem.
  rewrite !E in Htheorem by auto. now apply Htheorem.
Qed.

End TwoClasses.
